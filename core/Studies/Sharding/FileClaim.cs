namespace EpiMpc.Studies.Sharding;

/// <summary>Keeps a second process from some work. The system ends the claim with its process, however that ends.</summary>
internal static class FileClaim
{
    /// <summary>Locks a hidden file beside the path, so that readers of the path itself are not kept out.</summary>
    /// <param name="path">What is claimed.</param>
    /// <param name="subject">Completes "... is running already".</param>
    /// <exception cref="JournalException">Another process has the claim.</exception>
    public static IDisposable Take(string path, string subject)
    {
        string hidden = Path.Combine(Path.GetDirectoryName(path)!, $".{Path.GetFileName(path)}.lock");
        try
        {
            return new FileStream(
                hidden, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None, bufferSize: 0, FileOptions.DeleteOnClose);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new JournalException(
                $"cannot start, perhaps because {subject} is running already: {error.Message.TrimEnd('.')}");
        }
    }
}
