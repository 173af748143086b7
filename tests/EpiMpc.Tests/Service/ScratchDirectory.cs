using System.Text.Json;

namespace EpiMpc.Tests.Service;

/// <summary>A temporary directory in which a controller may keep its log.</summary>
internal sealed class ScratchDirectory : IDisposable
{
    public string Path { get; } = Directory.CreateTempSubdirectory("epimpc-").FullName;

    public string LogFile => System.IO.Path.Combine(Path, "epimpc-data", "controller.jsonl");

    /// <summary>The events so far: all of them, or those of one name.</summary>
    public JsonElement[] Events(string? name = null)
    {
        using var reader = new StreamReader(File.Open(LogFile, FileMode.Open, FileAccess.Read, FileShare.ReadWrite));

        // What follows the last newline is nothing, or an event that is still being written.
        return
        [
            .. reader.ReadToEnd().Split('\n')[..^1].Select(line => JsonElement.Parse(line))
                .Where(entry => name is null || (entry.TryGetProperty("Event", out JsonElement own) && own.ValueEquals(name))),
        ];
    }

    public void Dispose() => Directory.Delete(Path, recursive: true);
}

internal static class JsonReading
{
    public static string? Level(this JsonElement entry) =>
        entry.TryGetProperty("@l", out JsonElement level) ? level.GetString() : "Information";

    public static string? Text(this JsonElement json, string name) => json.GetProperty(name).GetString();

    public static double Number(this JsonElement json, params string[] path) =>
        path.Aggregate(json, (inner, name) => inner.GetProperty(name)).GetDouble();
}
