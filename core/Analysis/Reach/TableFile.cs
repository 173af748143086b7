using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Reach;

/// <summary>
/// Where a table will be saved. It is opened before the work, so that none is wasted, and replaces an earlier file only once
/// it is whole.
/// </summary>
internal sealed class TableFile : IDisposable
{
    private readonly string _path;
    private readonly FileStream _draft;

    /// <summary>The origin is what an error blames, such as the option that gave the path.</summary>
    public TableFile(string path, string origin)
    {
        _path = path;
        _draft = Open(origin, "write", path, () => File.Create($"{path}.{Path.GetRandomFileName()}"));
    }

    public static ReachTable Load(ReachModel model, string path, string origin)
    {
        using FileStream file = Open(origin, "read", path, () => File.OpenRead(path));
        return TableFormat.Read(model, file, path);
    }

    public void Save(ReachTable table)
    {
        TableFormat.Write(table, _draft);
        _draft.Flush(flushToDisk: true);
        _draft.Dispose();
        File.Move(_draft.Name, _path, overwrite: true);
    }

    public void Dispose()
    {
        _draft.Dispose();
        File.Delete(_draft.Name);
    }

    private static FileStream Open(string origin, string verb, string path, Func<FileStream> open)
    {
        try
        {
            return Directory.Exists(path) ? throw new IOException("it is a folder") : open();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            string cause = error switch
            {
                FileNotFoundException => "there is no such file",
                DirectoryNotFoundException => "there is no such folder",
                _ => error.Message.TrimEnd('.'),
            };
            throw new ScenarioException(origin, 0, $"cannot {verb} {UserText.Quote(path)}: {cause}");
        }
    }
}
