using System.Security.Cryptography;
using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;

namespace EpiMpc.Cli.Stress;

/// <summary>
/// The finished draws of one test, a line each. The file is named after everything that affects them, so another test in the
/// same folder can neither read nor replace it.
/// </summary>
internal sealed class CheckpointFile : IDisposable
{
    private const int Version = 1;
    private const int DigestLength = 16;

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        IgnoreReadOnlyProperties = true,
    };

    private readonly FileStream _file;

    /// <param name="folder">Where the file is, or will be.</param>
    /// <param name="identity">Equal for two tests only if their rows are.</param>
    public CheckpointFile(OutputFolder folder, string identity)
    {
        Path = folder.PathOf($"checkpoint-{Digest($"{Version} {identity}")}.txt");
        try
        {
            _file = new FileStream(Path, FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None, bufferSize: 0);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new CommandException(
                $"cannot open the checkpoint, perhaps because this test is running already: {error.Message.TrimEnd('.')}");
        }
    }

    public string Path { get; }

    private string Header => $"EpiMpc stress checkpoint, version {Version}, {System.IO.Path.GetFileName(Path)}";

    /// <summary>The draws so far. Call it once, before adding any.</summary>
    public List<DrawResult> Read(Action<string> warn)
    {
        string folder = System.IO.Path.GetDirectoryName(Path)!;
        string[] others = [.. Directory.GetFiles(folder, "checkpoint-*.txt").Where(file => file != Path).Order()];
        if (others.Length > 0)
        {
            warn($"Left alone, since the scenario, options or program differ: the unfinished {string.Join(", ", others)}.");
        }

        using var reader = new StreamReader(_file, Encoding.UTF8, false, 1 << 16, leaveOpen: true);
        string first = reader.ReadLine() ?? "";
        if (first != Header && !(Header.StartsWith(first, StringComparison.Ordinal) && reader.Peek() < 0))
        {
            throw new CommandException(
                $"{UserText.Escape(Path)}:1: this is not the checkpoint of this test; move it away or choose another --out");
        }

        List<DrawResult> draws = [];
        int damaged = 0;
        while (reader.ReadLine() is { } line)
        {
            if (line.Split(' ', 2) is [var digest, var rows] && digest == Digest(rows))
            {
                draws.Add(JsonSerializer.Deserialize<DrawResult>(rows, Json)!);
            }
            else
            {
                damaged++;
            }
        }

        if (damaged > 0)
        {
            warn($"The checkpoint has {Wording.Count(damaged, "damaged line")}; no draw is taken from such a line.");
        }

        if (first != Header)
        {
            _file.SetLength(0);
            _file.Write(Encoding.UTF8.GetBytes(Header));
        }

        return draws;
    }

    /// <summary>The line break comes first, so that a line torn by a crash never runs into the next.</summary>
    public void Add(DrawResult draw)
    {
        string rows = JsonSerializer.Serialize(draw, Json);
        _file.Write(Encoding.UTF8.GetBytes($"\n{Digest(rows)} {rows}"));
    }

    /// <summary>For when the results are safely written, or there is nothing to keep.</summary>
    public void Delete()
    {
        _file.Dispose();
        File.Delete(Path);
    }

    public void Dispose() => _file.Dispose();

    private static string Digest(string text) =>
        Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)))[..DigestLength];
}
