using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using EpiMpc.CommandLine;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.Cli.Sharding;

/// <summary>The options that say where a command's work is done. Its results depend on none of them.</summary>
internal sealed class ShardFlags
{
    private readonly Option<int> _threads;

    private readonly Option<Shard?> _shard = ValueOption.Create<Shard?>(
        "--shard", "K/N", "Do only the Kth of N parts, and write it into --out. A part that was stopped continues.",
        $"K/N, with K from 1 to N and N at most {Shard.MostShards}", ParseShard, null);

    private readonly Option<bool> _merge =
        new("--merge") { Description = "Give the results from the shards in --out. Repeat the arguments that made them." };

    private readonly Option<int?> _slurm = ValueOption.Create<int?>(
        "--slurm", "N", "Run N shards as a Slurm job array, wait for them, and merge.",
        $"a whole number from 1 to {Shard.MostShards}", ParseCount, null);

    private readonly Option<string[]> _sbatch = new("--sbatch")
    {
        HelpName = "OPTION",
        Description = "Pass an option to sbatch, as in --sbatch=--time=2:00:00. Repeatable.",
        Arity = ArgumentArity.OneOrMore,
    };

    /// <summary>Adds the options to a command, whose items have this name in the plural.</summary>
    public ShardFlags(Command command, string items)
    {
        _threads = ValueOption.Number(
            "--threads", "N", $"How many {items} to run at once. The results do not depend on it.", 1, 1024,
            Environment.ProcessorCount);
        foreach (Option option in (Option[])[_threads, _shard, _merge, _slurm, _sbatch])
        {
            command.Options.Add(option);
        }
    }

    public int Threads(ParseResult parsed) => parsed.GetValue(_threads);

    public Shard? ShardOf(ParseResult parsed) => parsed.GetValue(_shard);

    public bool Merges(ParseResult parsed) => parsed.GetValue(_merge);

    /// <summary>Whether the items are computed in this process, and not only gathered.</summary>
    public bool ComputesHere(ParseResult parsed) => !Merges(parsed) && parsed.GetValue(_slurm) is null;

    /// <summary>Refuses options that contradict each other.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="undivided">Options of the command that ask for something that has no shards.</param>
    public void Check(ParseResult parsed, params Option[] undivided)
    {
        Option[] ways = [.. undivided, _shard, _merge, _slurm];
        if (ways.Where(parsed.IsGiven).ToArray() is [var first, var second, ..])
        {
            throw new CommandException($"{first.Name} and {second.Name} cannot go together: give only one");
        }

        if (parsed.IsGiven(_sbatch) && !parsed.IsGiven(_slurm))
        {
            throw new CommandException("--sbatch needs --slurm N");
        }

        _ = JobOf(parsed);
    }

    /// <summary>What <c>--slurm</c> is to submit; null without it.</summary>
    public SlurmJob? JobOf(ParseResult parsed)
    {
        if (parsed.GetValue(_slurm) is not { } shards)
        {
            return null;
        }

        if (!HeaderOption.MaskedWords(parsed).SequenceEqual(parsed.Tokens.Select(token => token.Value)))
        {
            throw new CommandException("--slurm would show a secret in the job's arguments to other users; give --header @FILE");
        }

        // A dash is standard input only in place of a file. After --missing, for one, it is a cell's text.
        IEnumerable<Token> files = parsed.CommandResult.Children
            .Where(result => result is ArgumentResult or OptionResult { Option.HelpName: "FILE" })
            .SelectMany(result => result.Tokens);
        if (files.Any(token => token.Value == "-"))
        {
            throw new CommandException("--slurm cannot pass standard input on to its jobs; save it to a shared file");
        }

        string[] cores = parsed.IsGiven(_threads) ? [$"--cpus-per-task={Threads(parsed)}"] : [];
        string[] options = [.. cores, .. (parsed.GetValue(_sbatch) ?? []).SelectMany(SlurmJob.WordsOf)];
        return new SlurmJob(shards, [.. WordsForShards(parsed)], options);
    }

    private static bool ParseCount(string text, out int? count)
    {
        count = int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int value) ? value : null;
        return count is >= 1 and <= Shard.MostShards;
    }

    private static bool ParseShard(string text, out Shard? shard)
    {
        shard = text.Split('/') is [var k, var n] && ParseCount(k, out int? number) && ParseCount(n, out int? count)
            ? new Shard(number!.Value, count!.Value)
            : null;
        return shard is { IsValid: true };
    }

    // Tokens are equal if their texts are, so the ones to leave out are told by reference.
    private IEnumerable<string> WordsForShards(ParseResult parsed)
    {
        Option[] slurmOptions = [_slurm, _sbatch];
        Token[] values = [.. slurmOptions.SelectMany(option => parsed.GetResult(option)?.Tokens ?? [])];
        return parsed.Tokens
            .Where(token => token.Type != TokenType.Option || slurmOptions.All(option => option.Name != token.Value))
            .Where(token => !values.Any(value => ReferenceEquals(value, token)))
            .Select(token => token.Value);
    }
}
