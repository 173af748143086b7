using EpiMpc.Feeds.Sending;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Feeds;
using EpiMpc.Tests.Feeding;

namespace EpiMpc.Tests.WhatIf;

public sealed class CommittedFeedTests
{
    private const string Control = """
        objective: {running: u^2}
        horizon: 35
        mpc: {period: 7, horizon: receding}

        """;

    // The reports end at day 7. Nothing but a commitment is worth its cost, so the plan is at 0 wherever it is free.
    [Theory]
    [InlineData("0.02", double.NegativeInfinity, 0)]
    [InlineData("\"table(t, 0, 0, 7, 0.02)\"", double.NegativeInfinity, 0)]
    [InlineData("\"table(t, 0, 0.02, 17, 0.02)\"", 17, 10 * 0.02)]
    [InlineData("0.02*step(t - 7)", 14, 7 * 0.02)]
    [InlineData("0.02*step(t - 12)", 19, 7 * 0.02)]
    [InlineData("0.02*step(12 - t)", 13, 5 * 0.02)]
    [InlineData("{value: rate}", 10, 3 * 0.03)]
    public async Task FutureValuesBindThePlanUntilTheLastOfThem(string applied, double until, double total)
    {
        await using Town town = await Town.StartAsync();
        Scenario scenario = town.Scenario(Control + Feed(applied));
        var options = new FeedOptions(town.Write("a.csv", Rows(future: 0.03)));
        using var sources = new FeedSources(scenario, options);

        using FeedRun run = await town.OpenAsync(scenario, sources, options);

        Schedule plan = run.History.Steps[^1].Policy.Plan.Schedule;
        Assert.Equal(until, run.Snapshot!.Controls[0].CommittedUntil, 1e-9);
        Assert.Equal(total, plan.Mean(0) * (plan.End - plan.Start), 2e-3);
    }

    [Fact]
    public async Task OnlyAChangedCommitmentMakesANewStepAndItMovesTheForecast()
    {
        await using Town town = await Town.StartAsync();
        Scenario scenario = town.Scenario(Control + Feed("{value: rate}"));
        var options = new FeedOptions(town.Write("a.csv", Rows(future: 0))) { RunId = "town" };
        int steps = (await town.FeedAsync(scenario, options)).Steps.Count;

        Assert.Equal(steps, (await town.FeedAsync(scenario, options)).Steps.Count);
        town.Write("a.csv", Rows(future: 0.05));
        FeedHistory history = await town.FeedAsync(scenario, options);

        // Four weeks at 0.9 u = 0.045 leave under a third of the susceptible, so far fewer are infected.
        Assert.Equal(steps + 1, history.Steps.Count);
        double[] medians = [.. history.Steps.TakeLast(2).Select(step => step.Policy.Forecasts[^1].QuantileAt(0.5))];
        Assert.InRange(medians[1] / medians[0], 0, 1 / 3.0);
    }

    private static string Feed(string applied) => $"feed: {{series: {{cases: {{value: cases}}}}, applied: {{u: {applied}}}}}";

    private static string Rows(double future) => Town.Daily(
        "cases,rate",
        [.. Town.Cases(7).Select(cases => $"{cases},0"), .. Enumerable.Repeat(FormattableString.Invariant($",{future}"), 3)]);
}
