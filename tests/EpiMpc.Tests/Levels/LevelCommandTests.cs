using System.Text.Json;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Reach;
using EpiMpc.Analysis.Steps;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;
using EpiMpc.Simulation;
using EpiMpc.Studies.WhatIf;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Levels;

public sealed class LevelCommandTests
{
    private static readonly Scenario Tiers = Scenario.Load("tiers");

    [Fact]
    public async Task Analyze_tells_the_plan_its_bound_and_what_its_steps_cost_and_keeps_names_as_text()
    {
        using var tool = new Tool();
        tool.Write("mine.yaml", BuiltInScenarios.Text("tiers").Replace("open: 0", "'=<i>open': 0"));

        JsonElement json = (await tool.RunAsync("analyze mine.yaml --json --out out")).Json();

        Assert.Equal(
            "masks until day 21, then closures until day 119, then masks until day 133, then =<i>open",
            json.At("plan_in_words.restrictions").GetString());
        Assert.InRange(json.Number("lower_bound"), json.Number("free_cost"), json.Number("cost"));
        Assert.Equal(JsonValueKind.Null, json.At("necessary_conditions").ValueKind);
        JsonElement[] stretches = [.. json.At("stretches").EnumerateArray()];
        Assert.Equal(25.0051, stretches.Sum(stretch => stretch.Number("cost")), 1e-4);
        Assert.Equal(json.Number("free_cost"), stretches.Sum(stretch => stretch.Number("free_cost")), 1e-3);
        Assert.DoesNotContain("<i>open", tool.Read("out/report.html"), StringComparison.Ordinal);
        Assert.Contains("'=<i>open", tool.Read("out/stretches.csv"), StringComparison.Ordinal);
    }

    [Fact]
    public void No_change_of_the_optimal_plan_can_be_moved_for_a_gain()
    {
        var analysis = PlanAnalysis.Of(Tiers, default);

        Shift[] shifts = [.. analysis.Steps!.Shifts];
        Assert.Equal([14, 28, 112, 126, 126, 140], shifts.Select(shift => shift.MovedTo));
        Assert.Equal([3, 4], Enumerable.Range(0, 6).Where(s => shifts[s].Outcome is null));
        Assert.All(shifts, shift => Assert.True(shift.Outcome is not { IsUsable: true, Plan.Cost: < 25.09 }));
    }

    [Fact]
    public void Analyze_says_why_it_leaves_out_the_conditions_for_a_peak()
    {
        Scenario scenario = Scenario.Parse("""
            name: peak
            model: {states: {x: 0}, controls: {u: {min: 0, max: 1}}, dynamics: {x: 1 - u}}
            objective: {running: u^2, terminal: peak(x)}
            horizon: 1
            """);

        var analysis = PlanAnalysis.Of(scenario, default);

        Assert.Equal(0.75, analysis.Solution.Plan!.Cost, 1e-4);
        Assert.Contains("'peak(x)' depends on the path", AnalysisReport.Text(analysis)[^1], StringComparison.Ordinal);
    }

    [Fact]
    public void Words_take_a_way_to_say_times_and_give_a_number_for_what_is_no_level()
    {
        var schedule = Schedule.Create([0, 7, 14, 21], [[0.7, 0.7, 0.3]]);

        Assert.Equal("lockdown until week 2, then 0.3", PlanWords.Of(Tiers, 0, schedule, time => $"week {time / 7}"));
        Assert.Equal("masks throughout", PlanWords.Of(Tiers, 0, Schedule.Constant(0, 7, 0.2)));
        Assert.Empty(PlanWords.Sentences(Tiers.WithoutRules(), schedule));
    }

    [Fact]
    public void Methods_for_free_controls_refuse_levels()
    {
        Action[] methods = [() => SweepSolver.Solve(Tiers), () => StochasticSolver.Solve(Tiers), () => _ = new ReachModel(Tiers)];

        Assert.All(methods, method => Assert.Contains(
            "'levels' of control 'restrictions'", Assert.Throws<ScenarioException>(method).Message, StringComparison.Ordinal));
    }

    [Fact]
    public void A_scenario_without_rules_keeps_its_range_at_other_parameter_values()
    {
        Scenario free = Tiers.WithoutRules().WithParameters(new Dictionary<string, double> { ["beta"] = 0.5 });

        Assert.False(free.RestrictsControls);
        Assert.Equal(new ControlVariable("restrictions", 0, 0.7, 0), free.Controls[0]);
    }

    [Theory]
    [InlineData("closures", null)]
    [InlineData("0.2 + 0.25*step(t - 21)", null)]
    [InlineData("0.3", "day 0")]
    [InlineData("0.2 + 0.25*step(t - 7)", "day 7")]
    public void Simulate_takes_a_level_by_name_and_warns_of_broken_rules(string rule, string? breach)
    {
        var rules = new FeedbackRules(Tiers, [("restrictions", rule)], "--control");

        string[] warnings = [.. rules.Breaches(140, 0, default)];

        Assert.Equal(breach is null ? 0 : 1, warnings.Length);
        Assert.All(warnings, warning => Assert.Contains($"first at {breach};", warning, StringComparison.Ordinal));
    }
}
