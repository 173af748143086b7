using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Tests.Cli;
using Microsoft.Data.Sqlite;

namespace EpiMpc.Tests.Compatibility;

/// <summary>A copy of what commit e7b862b stored, with its inputs and the results that it gave, in a tool's folder.</summary>
internal sealed class ReleasedStore : IDisposable
{
    private static readonly string Source = Checkout.Current.PathOf("tests/EpiMpc.Tests/Compatibility/e7b862b/stored");

    public ReleasedStore()
    {
        foreach (string file in Directory.GetFiles(Source, "*", SearchOption.AllDirectories))
        {
            var copy = new FileInfo(Tool.PathOf(Path.GetRelativePath(Source, file)));
            copy.Directory!.Create();
            File.WriteAllBytes(copy.FullName, File.ReadAllBytes(file));
        }
    }

    public static JsonElement Expected { get; } = JsonElement.Parse(File.ReadAllText(Path.Combine(Source, "expected.json")));

    public Tool Tool { get; } = new();

    public string DataDirectory => Tool.PathOf("data");

    public string StorePath => Path.Combine(DataDirectory, "runs.db");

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
}
