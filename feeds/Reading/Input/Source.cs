namespace EpiMpc.Feeds.Reading.Input;

/// <summary>
/// A file, a URL, or <c>-</c> for standard input. What cannot be read twice is copied to a temporary file, so that any
/// number of series can be read from one fetch.
/// </summary>
internal sealed class Source(string location, FetchLimits? limits = null) : IDisposable
{
    // Otherwise gzip data that is cut short ends without an error.
    static Source() => AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);

    private readonly Download? _download = Download.For(location, limits ?? new FetchLimits());
    private FileStream? _content;
    private (long Length, DateTime Written)? _stamp;

    /// <summary>For messages: a URL's password and query, which may hold a key, are left out.</summary>
    public string Name => _download?.Name ?? (location == "-" ? "standard input" : location);

    /// <summary>Fetches the source, and says whether it may differ from what was fetched last time.</summary>
    public async Task<bool> RefreshAsync(CancellationToken cancellation)
    {
        FileStream? fresh = location switch
        {
            _ when _download is not null => await _download.IfChangedAsync(cancellation),
            not "-" => await OpenIfChangedAsync(cancellation),
            _ when _content is null => await CopyAsync(Console.OpenStandardInput(), cancellation),
            _ => null,
        };
        if (fresh is not null)
        {
            Dispose();
            _content = fresh;
        }

        return fresh is not null;
    }

    /// <summary>What was last fetched, which can seek. The source keeps it open.</summary>
    public async Task<Stream> ContentAsync(CancellationToken cancellation)
    {
        if (_content is null)
        {
            await RefreshAsync(cancellation);
        }

        _content!.Position = 0;
        return _content;
    }

    public void Dispose() => _content?.Dispose();

    public static FileStream TemporaryFile() =>
        new(Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.None, 1 << 16, FileOptions.DeleteOnClose);

    /// <summary>Closes the stream that it copies.</summary>
    public static async Task<FileStream> CopyAsync(Stream stream, CancellationToken cancellation)
    {
        FileStream copy = TemporaryFile();
        try
        {
            await using (stream)
            {
                // A read from a terminal or a pipe ignores cancellation.
                await stream.CopyToAsync(copy, cancellation).WaitAsync(cancellation);
            }

            return copy;
        }
        catch
        {
            await copy.DisposeAsync();
            throw;
        }
    }

    private async Task<FileStream?> OpenIfChangedAsync(CancellationToken cancellation)
    {
        FileStream file;
        try
        {
            file = new FileStream(location, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, 1 << 16);
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = File.Exists(location) ? exception.Message : "no such file";
            throw new ReadException(Name, 0, Directory.Exists(location) ? "this is a folder, not a file" : cause);
        }

        if (!file.CanSeek && _content is null)
        {
            return await CopyAsync(file, cancellation);
        }

        if (!file.CanSeek || _stamp == (file.Length, File.GetLastWriteTimeUtc(file.SafeFileHandle)))
        {
            await file.DisposeAsync();
            return null;
        }

        _stamp = (file.Length, File.GetLastWriteTimeUtc(file.SafeFileHandle));
        return file;
    }
}
