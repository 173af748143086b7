using EpiMpc.Cli.Progress;
using EpiMpc.Optimization;
using Microsoft.Extensions.Time.Testing;

namespace EpiMpc.Tests.Cli;

public sealed class SolveProgressTests
{
    [Theory]
    [InlineData(false, 1, 0, 0)]
    [InlineData(true, 1, 0, 0)]
    [InlineData(false, 20, 4, 0)]
    [InlineData(true, 3, 1, 5)]
    public void ALongSolveShowsAFewLinesOrRewritesOne(bool isTerminal, int seconds, int lines, int rewrites)
    {
        using var output = new StringWriter { NewLine = "\n" };
        var clock = new FakeTimeProvider();
        using (var progress = new SolveProgress(output, isTerminal, clock))
        {
            IIterationObserver<double> observer = progress.Observer<double>(cost => cost);
            observer.AttemptStarted("a first try");
            observer.IterationEnded(12.5);
            for (int quarter = 0; quarter < 4 * seconds; quarter++)
            {
                clock.Advance(TimeSpan.FromSeconds(0.25));
            }
        }

        clock.Advance(TimeSpan.FromHours(1));
        string text = output.ToString();
        Assert.Equal(lines, text.Count('\n'));
        Assert.Equal(rewrites, text.Count('\r'));
        Assert.Equal(lines > 0, text.Contains("Solving for 2 s: 1 iteration, cost 12.5; a first try", StringComparison.Ordinal));
    }

    [Fact]
    public void AWarningAmidProgressHasALineOfItsOwn()
    {
        using var output = new StringWriter { NewLine = "\n" };
        var clock = new FakeTimeProvider();
        using var progress = new WorkProgress(output, isTerminal: true, clock, _ => "busy");
        clock.Advance(TimeSpan.FromSeconds(2));

        progress.Interrupt(() => output.WriteLine("warning"));

        Assert.Equal("\rbusy\nwarning\n", output.ToString());
    }

    [Theory]
    [InlineData("--time-limit 0", "--time-limit must be a number")]
    [InlineData("--time-limit 5 --method sweep", "--time-limit needs --method direct")]
    [InlineData("--time-limit 5 --method stochastic", "--time-limit needs --method direct")]
    public async Task ATimeLimitThatCannotBeKeptIsRefused(string arguments, string cause)
    {
        using var tool = new Tool();
        (await tool.RunAsync($"solve simr {arguments}")).AssertOneLineError(2, cause);
    }
}
