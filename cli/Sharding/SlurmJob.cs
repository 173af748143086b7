using System.Text.RegularExpressions;
using EpiMpc.CommandLine;

namespace EpiMpc.Cli.Sharding;

/// <summary>A command to run in shards under Slurm.</summary>
/// <param name="Shards">How many.</param>
/// <param name="Words">The command's name and arguments, without <c>--shard</c>.</param>
/// <param name="Options">The user's arguments for <c>sbatch</c>.</param>
internal sealed partial record SlurmJob(int Shards, string[] Words, string[] Options)
{
    /// <summary>Every job runs this text. Names and paths are its arguments, so the shell never reads them as code.</summary>
    public const string Script = """
        #!/bin/sh
        logs=$1 shards=$2 host=$3 assembly=$4 command=$5
        shift 5
        exec >>"$logs$SLURM_ARRAY_TASK_ID.log" 2>&1
        # A node may be shared, and not every cluster hides the cores that belong to other jobs.
        export DOTNET_PROCESSOR_COUNT="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}"
        exec "$host" ${assembly:+"$assembly"} "$command" --shard "$SLURM_ARRAY_TASK_ID/$shards" "$@"

        """;

    // These would change what is run or where, or keep sbatch from giving back a job.
    private static readonly string[] Reserved = ["--array", "-a", "--chdir", "-D", "--wrap", "--wait", "-W", "--test-only"];

    /// <summary>The arguments that one <c>--sbatch</c> stands for: an option, and its value if a space comes between.</summary>
    public static string[] WordsOf(string option)
    {
        Match match = OptionForm().Match(option);
        if (!match.Success)
        {
            throw new CommandException($"--sbatch needs an option such as --time=2:00:00, not {UserText.Quote(option)}");
        }

        string name = match.Groups["name"].Value;
        if (Reserved.Contains(name))
        {
            throw new CommandException($"--sbatch cannot pass {name}, since --slurm decides that itself");
        }

        return match.Groups["value"].Success ? [name, match.Groups["value"].Value] : [option];
    }

    /// <summary>The arguments of <see cref="Script"/>. A shard adds its number and <c>.log</c> to the logs' path.</summary>
    public string[] ScriptArguments(string logs)
    {
        string host = Environment.ProcessPath!;
        bool isShared = Path.GetFileNameWithoutExtension(host) == "dotnet";
        string assembly = Path.Combine(AppContext.BaseDirectory, $"{typeof(SlurmJob).Assembly.GetName().Name}.dll");
        return [logs, $"{Shards}", host, isShared ? assembly : "", .. Words];
    }

    [GeneratedRegex(@"^(?<name>--[a-z][a-z-]*|-[A-Za-z])( +(?<value>.+))?", RegexOptions.Singleline)]
    private static partial Regex OptionForm();
}
