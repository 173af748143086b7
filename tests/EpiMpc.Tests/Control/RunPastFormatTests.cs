using System.Text;
using EpiMpc.Control;
using EpiMpc.Control.Chance;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Tests.Control;

public sealed class RunPastFormatTests
{
    private static readonly string FirstVersion = """
        {"Version":1,
        "Controls":[{"InForce":{"Time":"-Infinity","Value":0.25},"Origin":7,"Announced":[{"Time":14,"Value":1}],"FixedUntil":21}],
        "Counted":[3],
        "Spent":[{"Time":7,"Amount":0.01}],
        "Uptakes":[{"Periods":1,"Advised":2,"AdvisedSquares":3,"Products":4,"AppliedSquares":5}]}
        """.ReplaceLineEndings("");

    private static readonly Scenario Model = Scenario.Parse("""
        model:
          states: {x: 1}
          controls: {u: {min: 0, max: 1}}
          dynamics: {x: -u*x}
        objective: {running: u^2, terminal: peak(x)}
        horizon: 28
        """);

    [Fact]
    public void The_first_version_is_read_and_written_as_stores_have_it()
    {
        RunPast past = RunPastFormat.Load(Model, Encoding.UTF8.GetBytes(FirstVersion));

        Assert.Equal(new Change(double.NegativeInfinity, 0.25), past.Commitments[0].InForce);
        Assert.Equal(new SpentRisk(7, 0.01), Assert.Single(past.Spent));
        Assert.Equal(new UptakeRecord(1, 2, 3, 4, 5), Assert.Single(past.Uptakes));
        Assert.Equal(FirstVersion, Encoding.UTF8.GetString(past.Save()!));
    }

    [Theory]
    [InlineData("\"Version\":1", "\"Version\":2")]
    [InlineData("[3]", "[3,4]")]
    [InlineData("\"Amount\"", "\"Other\"")]
    [InlineData("\"Spent\":[", "\"Spent\":[null,")]
    public void A_past_that_is_newer_or_damaged_is_refused(string part, string replacement)
    {
        byte[] bytes = Encoding.UTF8.GetBytes(FirstVersion.Replace(part, replacement, StringComparison.Ordinal));

        Assert.Throws<InvalidDataException>(() => RunPastFormat.Load(Model, bytes));
    }
}
