using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Tests.Cli;
using Microsoft.Data.Sqlite;

namespace EpiMpc.Tests.Compatibility;

/// <summary>A copy of what a release stored, with its inputs and the results that it gave, in a tool's folder.</summary>
internal sealed class ReleasedStore : IDisposable
{
    private const string FirstRelease = "e7b862b";

    /// <param name="release">The name of its folder beside this file.</param>
    public ReleasedStore(string release = FirstRelease)
    {
        string source = FolderOf(release);
        foreach (string file in Directory.GetFiles(source, "*", SearchOption.AllDirectories))
        {
            var copy = new FileInfo(Tool.PathOf(Path.GetRelativePath(source, file)));
            copy.Directory!.Create();
            File.WriteAllBytes(copy.FullName, File.ReadAllBytes(file));
        }
    }

    /// <summary>The results of the first release, whose store has format 1.</summary>
    public static JsonElement Expected { get; } = ExpectedOf(FirstRelease);

    public Tool Tool { get; } = new();

    public string DataDirectory => Tool.PathOf("data");

    public string StorePath => Path.Combine(DataDirectory, "runs.db");

    public static JsonElement ExpectedOf(string release) =>
        JsonElement.Parse(File.ReadAllText(Path.Combine(FolderOf(release), "expected.json")));

    public Task<ControllerHost> ServeAsync() =>
        ControllerHost.StartAsync(new ControllerOptions { DataDirectory = DataDirectory });

    /// <summary>Runs a command as <c>expected.json</c> writes it.</summary>
    public Task<ToolResult> RunAsync(string command, ControllerHost? host = null) =>
        Tool.RunAsync(command["epimpc ".Length..].Replace("$URL", host?.Address.OriginalString, StringComparison.Ordinal));

    public long Query(string sql)
    {
        using var database = new Database(StorePath, SqliteOpenMode.ReadWrite);
        return database.Scalar<long>(sql);
    }

    public void Dispose() => Tool.Dispose();

    private static string FolderOf(string release) =>
        Checkout.Current.PathOf($"tests/EpiMpc.Tests/Compatibility/{release}/stored");
}
