using System.Collections.Immutable;
using System.Text.Json;
using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Analysis;

public sealed class ArcTests
{
    private static readonly Scenario Linear = Scenario.Parse("""
        model: {states: {x: 0}, controls: {u: {min: 0, max: 1}}, dynamics: {x: u}}
        objective: {running: x}
        horizon: 100
        """);

    [Theory]
    [InlineData("simr", 0, "Max Singular Min", new[] { 4.45, 13.57 }, 0.015)]
    [InlineData("simr", 1, "Max Min", new[] { 6.467 }, 1e-3)]
    [InlineData("simr-cheap-treatment", 0, "Max Min", new[] { 2.25215 }, 1e-3)]
    [InlineData("simr-cheap-treatment", 1, "Max Min", new[] { 11.16783 }, 1e-3)]
    [InlineData("seir-linear-cost", 0, "Boundary Min", new[] { 17.89 }, 0.01)]
    [InlineData("seir-supply-rate", 0, "Boundary Interior", new[] { 18.01 }, 0.01)]
    public void Arcs_match_the_reference(string name, int control, string kinds, double[] junctions, double tolerance)
    {
        Scenario scenario = Scenario.Load(name);

        ImmutableArray<Arc> arcs = ArcFinder.Find(scenario, FineSolver.Solve(scenario).Plan!)[control];

        Assert.Equal(kinds, Kinds(arcs));
        Assert.All(junctions, (time, at) => Assert.Equal(time, arcs[at].End, tolerance));
    }

    [Fact]
    public void A_switch_inside_an_interval_is_recovered() => Gen.Double[5, 95].Seeded().Sample(
        time =>
        {
            ImmutableArray<Arc> arcs = Find(k => Math.Clamp(time - k, 0, 1));
            Assert.Equal("Max Min", Kinds(arcs));
            Assert.Equal(time, arcs[0].End, 1e-9);
        },
        iter: 50, threads: 1);

    [Fact]
    public void Any_controls_are_covered_by_arcs_in_order() =>
        Gen.Select(Gen.OneOf(Gen.Const(0.0), Gen.Const(1.0), Gen.Double[0, 1]), Gen.Int[1, 9]).Array[100].Seeded().Sample(
            runs =>
            {
                double[] values = [.. runs.SelectMany(run => Enumerable.Repeat(run.Item1, run.Item2))];
                ImmutableArray<Arc> arcs = Find(k => values[k]);
                Assert.Equal([.. arcs.Select(arc => arc.Start), 100], [0, .. arcs.Select(arc => arc.End)]);
                Assert.All(arcs, arc => Assert.True(arc.Start < arc.End && arc.Level is >= 0 and <= 1));
            },
            iter: 200, threads: 1);

    [Fact]
    public void Chatter_is_one_singular_arc_at_its_average()
    {
        ImmutableArray<Arc> arcs = Find(k => k < 20 ? 1 : k < 80 ? k % 2 : 0);

        Assert.Equal("Max Singular Min", Kinds(arcs));
        Assert.Equal(0.5, arcs[1].Level, 0.01);
    }

    [Fact]
    public void A_pulse_shorter_than_an_interval_keeps_its_effort()
    {
        ImmutableArray<Arc> arcs = Find(k => k == 40 ? 0.3 : 0);

        Assert.Equal("Min Max Min", Kinds(arcs));
        Assert.Equal(0.3, arcs[1].End - arcs[1].Start, 1e-9);
    }

    [Fact]
    public async Task The_command_tells_the_policy_and_writes_its_report()
    {
        using var tool = new Tool();

        JsonElement json = (await tool.RunAsync("analyze simr --json --out out")).Json();

        Assert.Equal("singular", json.At("arcs.u.1.kind").GetString());
        Assert.True(json.At("necessary_conditions.hold").GetBoolean());
        Assert.Contains("until year 4.45, then at about 0.19", tool.Read("out/report.html"), StringComparison.Ordinal);
        Assert.StartsWith("control,kind,start,end", tool.Read("out/arcs.csv"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task An_infeasible_scenario_exits_3()
    {
        using var tool = new Tool();

        (await tool.RunAsync("analyze seir-supply-and-cap --set V0=125")).AssertOneLineError(3, "cannot be met");
    }

    private static string Kinds(ImmutableArray<Arc> arcs) => string.Join(' ', arcs.Select(arc => arc.Kind));

    private static ImmutableArray<Arc> Find(Func<int, double> control)
    {
        var schedule = new Schedule([.. Enumerable.Range(0, 101)], [[.. Enumerable.Range(0, 100).Select(control)]]);
        return ArcFinder.Find(Linear, new Plan(schedule) { States = [[.. new double[101]]] })[0];
    }
}
