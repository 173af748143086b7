using System.CommandLine;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Sharding;
using EpiMpc.CommandLine;

namespace EpiMpc.Tests.Sharding;

public sealed class ShardFlagsTests
{
    [Fact]
    public void A_dash_is_refused_for_Slurm_only_where_it_means_standard_input()
    {
        var command = new Command("forecast");
        _ = new FeedFlags(command);
        var flags = new ShardFlags(command, "locations");

        Assert.Equal(["cases.csv", "--missing", "-"], flags.JobOf(command.Parse("cases.csv --missing - --slurm 2"))!.Words);
        CommandException refusal = Assert.Throws<CommandException>(() => flags.JobOf(command.Parse("- --slurm 2")));
        Assert.Contains("standard input", refusal.Message, StringComparison.Ordinal);
    }
}
