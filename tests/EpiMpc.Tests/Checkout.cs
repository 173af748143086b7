namespace EpiMpc.Tests;

/// <summary>A copy of the repository that has been built in the same configuration as the tests.</summary>
internal sealed record Checkout(string Root)
{
    // The tests run in tests/EpiMpc.Tests/bin/CONFIGURATION/FRAMEWORK.
    private static readonly DirectoryInfo TestOutput = new(AppContext.BaseDirectory);

    public static Checkout Current { get; } = new(Path.GetFullPath("../../../../..", TestOutput.FullName));

    public string PathOf(string file) => Path.Combine(Root, file);

    /// <summary>The folder in which the build has left a project's programs.</summary>
    public string Binaries(string project) => Path.Combine(Root, project, "bin", TestOutput.Parent!.Name, TestOutput.Name);

    /// <summary>The folder in which the build has left a project's generated sources.</summary>
    public string Intermediates(string project) => Path.Combine(Root, project, "obj", TestOutput.Parent!.Name, TestOutput.Name);
}
