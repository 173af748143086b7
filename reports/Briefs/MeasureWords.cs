using System.Globalization;
using EpiMpc.Expressions;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Outcomes;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Briefs;

/// <summary>Names outcomes and limits by their labels and units. Those are the user's text.</summary>
internal sealed class MeasureWords(Scenario scenario)
{
    private const int LongestName = 48;

    private string Times => scenario.TimeUnit is { } unit ? $"{unit}s" : "time";

    /// <summary>Names an outcome, as in "Intensive care, peak (beds)".</summary>
    public string Of(Measure measure)
    {
        string unit = Shorten(UnitOf(measure), LongestName);
        return $"{Subject(measure)}, {Summary(measure)}{OfWhat(measure)}{(unit.Length > 0 ? $" ({unit})" : "")}";
    }

    public string Name(Formula quantity) => Shorten(scenario.Label(quantity.Text), LongestName);

    /// <summary>
    /// A supply goes by the name of its bound, and by that of its control if two share it or the bound has none.
    /// </summary>
    public string Name(Supply supply)
    {
        string control = Shorten(scenario.Label(supply.Control.Name), LongestName);
        bool isOnlyOne = Totals.Of(scenario).Controls.Count(other => supply.Limit.First.Quantity.Root.Names()
            .Any(name => Totals.Of(scenario).Find(name)?.Family.Name == other.Name)) < 2;
        return BoundName(supply) switch
        {
            null => $"supply for {control}",
            var bound => Shorten(scenario.Label(bound), LongestName) + (isOnlyOne ? "" : $" for {control}"),
        };
    }

    /// <summary>Returns "doses" for a bound in "doses per day", and nothing for one without a unit.</summary>
    public string UnitOf(Supply supply)
    {
        string unit = scenario.Unit(BoundName(supply) ?? supply.Limit.Quantity.Name);
        return Shorten(Measures.AmountIn(scenario, unit) ?? unit, LongestName);
    }

    /// <summary>Rounds a value and adds its unit, as in "3,000 beds".</summary>
    public string Amount(Formula quantity, double value) =>
        $"{Figures.Rounded(value)} {Shorten(scenario.Unit(quantity.Text), LongestName)}".TrimEnd();

    /// <summary>Returns "Intensive care at most 3,000 beds", or the constraint as written if its bound varies.</summary>
    public string Limit(Constraint limit)
    {
        if (BoundOf(limit) is not { } bound)
        {
            return Shorten(limit.Text, 2 * LongestName);
        }

        string side = limit.Relation switch { Relation.AtMost => "at most", Relation.AtLeast => "at least", _ => "exactly" };
        bool isAtTheEnd = scenario.TerminalConstraints.Contains(limit) && limit.Quantity.Root is not FunctionalExpression;

        // A limit is the user's own number, so it keeps its digits.
        string number = Math.Abs(bound) < 1000 ? Number(bound) : bound.ToString("#,0.##", CultureInfo.InvariantCulture);
        Formula quantity = Measures.Underlying(limit.Quantity);
        string amount = $"{number} {Shorten(scenario.Unit(quantity.Text), LongestName)}".TrimEnd();
        string name = limit is { IsMixed: true, Quantity.Root: not NameExpression, Bound.Root: NameExpression supply }
            ? $"{Shorten(scenario.Label(supply.Name), LongestName)} ({Name(quantity)})"
            : Name(quantity);
        return $"{name} {side} {amount}{(isAtTheEnd ? " at the end" : "")}";
    }

    /// <summary>Returns null if the bound depends on anything but parameters.</summary>
    private double? BoundOf(Constraint limit)
    {
        double bound = limit.Bound.Root.Evaluate(
            name => scenario.Parameters.FirstOrDefault(parameter => parameter.Name == name)?.Value ?? double.NaN);
        return double.IsFinite(bound) ? bound : null;
    }

    private static string OfWhat(Measure measure) => measure switch
    {
        { Over: null } or { Kind: MeasureKind.Average } or { Kind: MeasureKind.Total, Over.IsSum: true } => "",
        { Kind: MeasureKind.Final } => $" as a {measure.Over.Kind()}",
        _ => $" of the {measure.Over.Kind()}",
    };

    private string? BoundName(Supply supply) => supply.Limit.First.Bound.Root is NameExpression bound
        ? Totals.Of(scenario).Find(bound.Name)?.Family.Name ?? bound.Name
        : null;

    private string Subject(Measure measure) => measure switch
    {
        { Supply: { } supply } => $"{Name(supply)} used",
        { Worst.Family: { } family } => $"{Name(measure.Quantity)} in the worst {family.Each()}",
        { Between: var (from, to) } => Shorten($"From {scenario.Label(from)} to {scenario.Label(to)}", LongestName),

        // A supply that has no name of its own goes by that of its bound, such as "doses".
        { Kind: MeasureKind.Total, Quantity.Root: not NameExpression, Limit.Bound.Root: NameExpression bound } =>
            $"{Shorten(scenario.Label(bound.Name), LongestName)} used",
        _ => Name(measure.Quantity),
    };

    private string Summary(Measure measure) => measure switch
    {
        { Kind: MeasureKind.Peak } => "peak",
        { Kind: MeasureKind.Lowest } => "lowest",
        { Kind: MeasureKind.Final } => "at the end",
        { Kind: MeasureKind.Total } => "total",
        { Kind: MeasureKind.Gain } => "change",
        { Kind: MeasureKind.Average } => "average",
        { Kind: MeasureKind.TimeAtLevel } =>
            $"{Times} at {Shorten(measure.Level.Name ?? Number(measure.Level.Value), LongestName)}",
        { Limit.Relation: Relation.AtMost } => $"{Times} over the limit",
        { Limit.Relation: Relation.AtLeast } => $"{Times} under the limit",
        _ => $"{Times} off the limit",
    };

    private string UnitOf(Measure measure)
    {
        string unit = scenario.Unit(measure.Quantity.Text);
        return measure switch
        {
            { Kind: MeasureKind.TimeBeyond or MeasureKind.TimeAtLevel } => "",
            { Supply: { } supply } => UnitOf(supply),
            { Worst: { } limits } => limits.HasScale ? "% of its limit" : "past its limit",
            { Kind: MeasureKind.Total, Quantity.Root: not NameExpression, Limit.Bound.Root: NameExpression } =>
                measure.Quantity.Text,
            { Between: var (from, _) } => scenario.Unit(from),
            { Kind: MeasureKind.Total } => Measures.AmountIn(scenario, unit) ?? unit,
            _ => unit,
        };
    }
}
