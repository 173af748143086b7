using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Scenarios;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Studies.Feeds;

/// <summary>Where a feed's run stands, for every form of output.</summary>
internal sealed class FeedResult
{
    /// <exception cref="NoSolutionException">The latest step has no estimate.</exception>
    public FeedResult(FeedHistory history)
    {
        History = history;
        if (Latest.Policy.Estimates.IsEmpty)
        {
            throw new NoSolutionException($"there is no estimate for {Clock.Moment(Latest.Time)}: {Latest.Policy.Message}");
        }

        Estimates = [.. history.Estimates];
        Advised = [.. history.Steps.Select(step => Advice.Of(Scenario, step)).OfType<Advice>()];
        ImmutableArray<ReportForecast>[] forecasts = FeedForecasts.Of(history);
        Forecasts = forecasts[^1];
        Skill = ForecastSkill.Of(Scenario, [.. history.Steps.Zip(forecasts, (step, blend) => (step.Batch.Reports, blend))]);
        IEnumerable<string> names = Scenario.Definitions.Select(definition => definition.Name)
            .Concat(Scenario.Parameters.Select(parameter => parameter.Name)).Concat(Scenario.StateNames);
        Names = [.. names.Where(Estimates[^1].Values.ContainsKey)];
    }

    public FeedHistory History { get; }

    public FeedClock Clock => History.Clock;

    public Scenario Scenario => History.Scenario;

    public FeedStep Latest => History.Steps[^1];

    public IReadOnlyList<StateEstimate> Estimates { get; }

    /// <summary>What is estimated: defined names, then parameters, then states.</summary>
    public IReadOnlyList<string> Names { get; }

    /// <summary>All advice that was given, oldest first.</summary>
    public IReadOnlyList<Advice> Advised { get; }

    /// <summary>Null if the latest step advises nothing.</summary>
    public Advice? Current => Advised is [.., var last] && ReferenceEquals(last.Step, Latest) ? last : null;

    /// <summary>The latest step's forecasts, blended. Those of the model alone are its policy's.</summary>
    public ImmutableArray<ReportForecast> Forecasts { get; }

    /// <summary>For each series whose blend leaves the model, where it does.</summary>
    public IEnumerable<Disagreement> Disagreements => Forecasts.Zip(Latest.Policy.Forecasts)
        .GroupBy(pair => pair.First.Name)
        .Select(series => Disagreement.Between(series.Select(pair => pair.First), series.Select(pair => pair.Second)))
        .OfType<Disagreement>();

    /// <summary>Of the blended forecasts.</summary>
    public ForecastSkill? Skill { get; }

    /// <summary>Of the model alone, on which the chances and the plan rest.</summary>
    public ForecastSkill? ModelSkill => field ??=
        ForecastSkill.Of(Scenario, [.. History.Steps.Select(step => (step.Batch.Reports, step.Policy.Forecasts))]);

    /// <summary>What may come of the advice and the other options; null if there is nothing to decide.</summary>
    public Outlook? Outlook { get; init; }

    /// <summary>Every warning that still holds: of the sources, of earlier reports, and of the latest step.</summary>
    public IEnumerable<string> Warnings =>
        [.. History.SourceWarnings, .. ReportRemark.Describe(History.EarlierRemarks, Clock.Moment), .. Latest.Policy.Warnings];

    /// <summary>Each of the estimator's cautions, at the first step that gave it.</summary>
    public IEnumerable<(double Time, string Text)> Cautions => History.Steps
        .SelectMany(step => step.Policy.Warnings.Select(text => (step.Time, Text: text))).DistinctBy(caution => caution.Text);

    public static CredibleInterval Interval(ReportForecast forecast) =>
        new(forecast.QuantileAt(0.5), forecast.QuantileAt(0.05), forecast.QuantileAt(0.95));

    public bool IsCount(string name) => Scenario.Inference!.Observations.Any(seen => seen.Name == name && seen.IsCount);

    public string Period(ReportForecast forecast) =>
        IsCount(forecast.Name) ? Clock.Span(forecast.Start, forecast.End) : Clock.Moment(forecast.End);
}
