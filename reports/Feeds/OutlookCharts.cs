using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.Summaries;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Reports.Feeds;

/// <summary>Charts of one quantity: its recent past, its limits, and the median and the 90% band of each option.</summary>
internal sealed class OutlookCharts(FeedResult result, Outlook outlook)
{
    // The axis shows this many times the limit, which leaves room to see how an option passes it.
    private const double Headroom = 2;

    // Pink is the limit's colour, and black is the reports'.
    private static readonly int[] OptionStyles = [0, 1, 2, 3, 5];

    private FeedClock Clock => result.Clock;

    /// <summary>The past is drawn for half as long as the outlook, so that it leaves most of the room to the choice.</summary>
    private double Since => outlook.Times[0] - ((outlook.Times[^1] - outlook.Times[0]) / 2);

    public static string Caption(Chart chart) => "Lines are medians, and bands hold 90% of simulated futures."
        + (chart.Bands.Any(band => band.High.Any(high => high > chart.Ceiling)) ? " Some run off the top." : "");

    public Chart Of(Formula quantity)
    {
        LimitOutlook[] limits = [.. outlook.Options[0].Limits.Where(limit => Bounds(limit.Constraint, quantity))];
        (double Time, CredibleInterval Value)[][] fans = [.. outlook.Options.Select(option => Fan(option, quantity))];
        (double Time, CredibleInterval Value)[] estimates = Estimates(quantity);
        Chart chart = Clock.Chart(
            quantity.Text,
            [
                Reported(quantity),
                Clock.Line("estimated", LineRole.Nominal, Medians(estimates)),
                .. limits.Select(Limit),
                .. fans.Select((fan, k) =>
                    Clock.Line(outlook.Options[k].Name, LineRole.Series, Medians(fan)) with { Style = Style(k) }),
            ]);
        chart = chart with
        {
            Title = Totals.Of(result.Scenario).Named(quantity.Text) is { } total
                ? $"{result.Scenario.Label(total.Name)}, {total.Kind()}"
                : result.Scenario.Label(quantity.Text),
            Bands =
            [
                .. estimates.Length > 0
                    ? [Clock.Band("", estimates) with { Style = ClockCharts.Black }]
                    : Array.Empty<ChartBand>(),
                .. fans.Select((fan, k) => Clock.Band("", fan) with { Style = Style(k), IsOutlined = k > 0 }).Reverse(),
            ],
            Markers = [new("", Clock.Position(outlook.Times[0])), new("plan ends", Clock.Position(outlook.End))],
        };
        return limits.Any(IsTarget) ? chart : chart with { ValueScale = Scale.Linear, Ceiling = Ceiling(chart, fans[0]) };
    }

    private static int Style(int option) => OptionStyles[option % OptionStyles.Length];

    private static IEnumerable<(double, double)> Medians((double Time, CredibleInterval Value)[] fan) =>
        fan.Select(at => (at.Time, at.Value.Median));

    private static bool Bounds(Constraint limit, Formula quantity) => limit.Quantity.Root == quantity.Root
        || (limit.Quantity.Root is FunctionalExpression { Kind: FunctionalKind.Peak } peak && peak.Operand == quantity.Root);

    /// <summary>
    /// The limit, the past and the first option's median set the scale, so an option that explodes flattens nothing.
    /// </summary>
    private double Ceiling(Chart chart, (double Time, CredibleInterval Value)[] first)
    {
        double highest = chart.Lines.Where(line => line.Role != LineRole.Series).SelectMany(line => line.Values)
            .Concat(first.Where(at => at.Time <= outlook.End).Select(at => at.Value.Median))
            .Where(ChartLine.IsDrawable).DefaultIfEmpty(0).Max();
        return highest > 0 ? Headroom * highest : double.PositiveInfinity;
    }

    private bool IsTarget(LimitOutlook limit) => result.Scenario.TerminalConstraints.Contains(limit.Constraint)
        && limit.Constraint.Quantity.Root is not FunctionalExpression;

    private ChartLine Limit(LimitOutlook limit)
    {
        IEnumerable<(double, double)> ahead = outlook.Times.Zip(limit.Bound);
        bool isConstant = limit.Bound.All(bound => bound == limit.Bound[0]);
        return Clock.Line(
            IsTarget(limit) ? "final target" : "limit",
            LineRole.Target,
            isConstant ? ahead.Prepend((Math.Max(Since, result.Estimates[0].Time), limit.Bound[0])) : ahead);
    }

    private (double Time, CredibleInterval Value)[] Fan(OptionOutlook option, Formula quantity)
    {
        ImmutableArray<Quantiles> band =
            option.Limits.FirstOrDefault(limit => limit.Constraint.Quantity.Root == quantity.Root)?.Quantity
            ?? Quantiles.Along([.. option.Draws.Select(Along)]);
        return [.. outlook.Times.Zip(band, (time, at) => (time, new CredibleInterval(at.P50, at.P05, at.P95)))];

        ImmutableArray<double> Along(DrawOutcome draw) =>
            TrajectoryFormulas.Evaluate(draw.World, draw.Path, [quantity], midway: false)[0];
    }

    /// <summary>The reports of the quantity itself. A count is drawn per unit of time, as the quantity is.</summary>
    private ChartLine Reported(Formula quantity)
    {
        Observation? seen = result.Scenario.Inference!.Observations.FirstOrDefault(each => each.Formula.Root == quantity.Root);
        IEnumerable<SeriesReport> reports =
            result.History.Reports.Where(report => report.Name == seen?.Name && report.End >= Since);
        IEnumerable<(double, double)> points =
            reports.Select(report => (report.End, report.Value!.Value / (seen!.IsCount ? report.End - report.Start : 1)));
        return Clock.Line("reported", LineRole.Points, points) with { Style = ClockCharts.Black };
    }

    /// <summary>A formula that is not itself estimated has its value at the medians of its names, and no band.</summary>
    private (double Time, CredibleInterval Value)[] Estimates(Formula quantity)
    {
        return [.. result.Estimates.Where(at => at.Time >= Since).Select(At).Where(at => double.IsFinite(at.Value.Median))];

        (double Time, CredibleInterval Value) At(StateEstimate estimate)
        {
            if (quantity.Root is NameExpression named && estimate.Values.TryGetValue(named.Name, out CredibleInterval known))
            {
                return (estimate.Time, known);
            }

            double value = result.Medians(estimate)(quantity);
            return (estimate.Time, new CredibleInterval(value, value, value));
        }
    }
}
