using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks.Measuring;

/// <summary>The clone that this program was built in. The tests use it too.</summary>
internal static class Repository
{
    /// <exception cref="CommandException">The program does not run from a clone.</exception>
    public static string Root
    {
        get
        {
            DirectoryInfo? folder = new(AppContext.BaseDirectory);
            while (folder is not null && !File.Exists(Path.Combine(folder.FullName, "EpiMpc.sln")))
            {
                folder = folder.Parent;
            }

            return folder?.FullName ?? throw new CommandException("this needs the sources: run from a clone", ExitCode.Failure);
        }
    }

    /// <summary>The place of a file under ../shared, where published data are kept under their own licences.</summary>
    public static string InShared(string file) => Path.GetFullPath(Path.Combine(Root, "..", "shared", file));

    /// <summary>That place; null if the file is not there.</summary>
    public static string? Shared(string file) => InShared(file) is var path && Path.Exists(path) ? path : null;
}
