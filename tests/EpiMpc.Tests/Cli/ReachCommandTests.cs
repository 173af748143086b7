using System.Text.Json;

namespace EpiMpc.Tests.Cli;

public sealed class ReachCommandTests
{
    [SkippableFact]
    public async Task AnswersFromASavedTableWithinItsRanges()
    {
        Trials.SkipUnlessThorough();
        using var tool = new Tool();
        JsonElement solved = (await tool.RunAsync("reach simr --points 15 --range s=0:1 --save t --out o --json")).Json();
        ToolResult loaded = await tool.RunAsync("reach simr --load t --at s=0.5,i=0.05 --json");
        JsonElement initial = solved.GetProperty("queries")[0], asked = loaded.Json().GetProperty("queries")[0];

        Assert.Equal(0.95, initial.GetProperty("state").GetProperty("s").GetDouble());
        Assert.Equal(6.82265, initial.GetProperty("minimum_time").GetDouble(), 0.06);
        Assert.Equal(6.02561, asked.GetProperty("minimum_time").GetDouble(), 0.06);
        Assert.DoesNotContain("nodes", loaded.Error, StringComparison.Ordinal);
        Assert.Contains("Minimum-time map", tool.Read("o/report.html"), StringComparison.Ordinal);
        (await tool.RunAsync("reach simr --load t --at s=1.5")).AssertOneLineError(2, "outside the grid");
    }
}
