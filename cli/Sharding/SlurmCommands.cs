using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using EpiMpc.CommandLine;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Cli.Sharding;

/// <summary>Reaches Slurm through <c>sbatch</c>, <c>squeue</c> and <c>scancel</c>, with no shell between.</summary>
/// <param name="job">What to run.</param>
/// <param name="logs">The start of the path of each shard's log. No other work has the same.</param>
internal sealed partial class SlurmCommands(SlurmJob job, string logs) : ISlurm
{
    private readonly HashSet<long> _jobs = [];
    private string[] _cluster = [];
    private bool _mayHaveUnknownJob;

    // Slurm lists a job's script, so its name marks the work's jobs whatever the user calls them.
    private string ScriptName => $"epimpc-{IndexedWork.DigestOf(logs)}.sh";

    public async Task<long> SubmitAsync(IEnumerable<int> shards)
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory("epimpc-");
        try
        {
            string script = Path.Combine(folder.FullName, ScriptName);
            await File.WriteAllTextAsync(script, SlurmJob.Script.ReplaceLineEndings("\n"));
            string[] arguments =
            [
                "--parsable", $"--job-name=epimpc-{job.Words[0]}", "--output=/dev/null", .. job.Options,
                $"--chdir={Environment.CurrentDirectory}", $"--array={Shard.Ranges(shards)}",
                script, .. job.ScriptArguments(logs),
            ];

            // It is not cancelled halfway, since that could leave a job whose id nobody knows. Ctrl-C may reach it all the same.
            _mayHaveUnknownJob = true;
            string answer = await RunAsync("sbatch", arguments, CancellationToken.None);
            if (Submitted().Match(answer) is not { Success: true } match)
            {
                throw new IOException($"sbatch gave no job id, but {UserText.Quote(answer)}");
            }

            long id = long.Parse(match.Groups["id"].Value, CultureInfo.InvariantCulture);
            _jobs.Add(id);
            _cluster = match.Groups["cluster"].Success ? [$"--clusters={match.Groups["cluster"].Value}"] : [];
            _mayHaveUnknownJob = false;
            return id;
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    public async Task<SlurmTask[]> ListAsync(CancellationToken cancellation)
    {
        string[] arguments = [.. _cluster, "--me", "--all", "--array", "--states=all", "--noheader", "--format=%F|%K|%T|%r|%o"];
        List<SlurmTask> tasks = [];
        foreach (string line in (await RunAsync("squeue", arguments, cancellation)).Split('\n'))
        {
            if (line.Split('|', 5) is [var array, var index, var state, var reason, var script]
                && long.TryParse(array, CultureInfo.InvariantCulture, out long id)
                && int.TryParse(index, CultureInfo.InvariantCulture, out int shard)
                && (_jobs.Contains(id) || script.Contains(ScriptName, StringComparison.Ordinal)))
            {
                tasks.Add(new SlurmTask(id, shard, state, reason));
            }
        }

        _jobs.UnionWith(tasks.Where(task => !task.HasEnded).Select(task => task.Job));
        return [.. tasks];
    }

    public async Task CancelAsync()
    {
        if (_mayHaveUnknownJob)
        {
            await ListAsync(CancellationToken.None);
        }

        if (_jobs.Count > 0)
        {
            await RunAsync("scancel", [.. _cluster, "--quiet", .. _jobs.Select(id => $"{id}")], CancellationToken.None);
        }
    }

    private static async Task<string> RunAsync(string program, string[] arguments, CancellationToken cancellation)
    {
        var start = new ProcessStartInfo(OnPath(program), arguments)
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };

        // A user's standing filters, such as SQUEUE_PARTITION, would hide jobs from both.
        foreach (string name in start.Environment.Keys.Where(name => Filter().IsMatch(name)).ToList())
        {
            start.Environment.Remove(name);
        }

        using Process process = Start(start);
        using CancellationTokenRegistration stop = cancellation.Register(process.Kill);
        Task<string> output = process.StandardOutput.ReadToEndAsync(CancellationToken.None);
        string errors = await process.StandardError.ReadToEndAsync(CancellationToken.None);
        await process.WaitForExitAsync(CancellationToken.None);
        cancellation.ThrowIfCancellationRequested();
        string[] lines = errors.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        return process.ExitCode == 0
            ? await output
            : throw new IOException($"{program} failed with exit code {process.ExitCode}: {string.Join("; ", lines)}");
    }

    // Given a bare name, .NET would try the working folder first, where anybody's file may lie.
    private static string OnPath(string program) => (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator)
        .Where(Path.IsPathRooted)
        .Select(folder => Path.Combine(folder, program))
        .FirstOrDefault(File.Exists)
        ?? throw new CommandException($"--slurm needs Slurm's {program}, which is not on the PATH; use --shard and --merge");

    private static Process Start(ProcessStartInfo start)
    {
        try
        {
            return Process.Start(start)!;
        }
        catch (Win32Exception error)
        {
            throw new IOException(error.Message.TrimEnd('.'), error);
        }
    }

    [GeneratedRegex(@"^(?<id>\d{1,18})(;(?<cluster>\S+))?\s*$", RegexOptions.Multiline)]
    private static partial Regex Submitted();

    [GeneratedRegex("^(SQUEUE|SCANCEL)_")]
    private static partial Regex Filter();
}
