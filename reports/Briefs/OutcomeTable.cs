using System.Collections.Immutable;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Outcomes;
using EpiMpc.Studies.Statistics;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Briefs;

/// <summary>A course of action with its path and cost in each world: one for a run or a plan, and many for an option.</summary>
internal sealed record Alternative(string Name, IReadOnlyList<(Scenario World, Trajectory Path, double Cost)> Worlds);

/// <summary>What several courses of action come to, in the scenario's own units.</summary>
internal sealed class OutcomeTable
{
    public const string File = "outcomes.csv";

    // With more rows than these, the table would not fit on the first screen. The controls get at most a third of them.
    private const int MostRows = 12;
    private const int MostEfforts = MostRows / 3;

    // Days are counted whole, unless there are so few that a part of one matters.
    private const double FewestWholeTimes = 10;

    private static readonly string[] Headings = ["option", "outcome", "p05", "p50", "p95"];

    private readonly Scenario _scenario;
    private readonly MeasureWords _words;
    private readonly ImmutableArray<Measure> _measures;

    /// <summary>The indices are the alternative, the world and the measure.</summary>
    private readonly double[][][] _values;

    /// <summary>The indices are the alternative and the measure, of which the cost is the last.</summary>
    private readonly Spread[][] _spreads;

    public OutcomeTable(Scenario scenario, IReadOnlyList<Alternative> alternatives)
    {
        _scenario = scenario;
        _words = new MeasureWords(scenario);
        _measures = Measures.Of(scenario);
        Names = [.. alternatives.Select(alternative => alternative.Name)];
        var measurer = new PathMeasurer(_measures);
        _values = [.. alternatives.Select(alternative => alternative.Worlds.Select(Measured).ToArray())];
        _spreads = Array.ConvertAll(_values, Spreads);

        double[] Measured((Scenario World, Trajectory Path, double Cost) each) =>
            [.. measurer.Measure(each.World, each.Path), each.Cost];

        Spread[] Spreads(double[][] worlds) =>
            [.. Enumerable.Range(0, _measures.Length + 1).Select(m => new Spread(worlds.Select(world => world[m])))];
    }

    /// <summary>The file of a command that has no outcomes, so that an earlier one cannot pass for them.</summary>
    public static Table Empty { get; } = new(Headings, []);

    public IReadOnlyList<string> Names { get; }

    /// <summary>The quantity to chart: the first that a limit or the objective is about, or else the first total.</summary>
    public Formula LeadQuantity => _measures
        .Where(measure => !measure.IsEffort && measure.Kind != MeasureKind.TimeBeyond)
        .Select(measure => measure.Quantity)
        .FirstOrDefault(Totals.Of(_scenario).States[0].Formula);

    /// <summary>
    /// The rows for a first screen. The note gains a word on those that are left out. The cost is not among them: it has no
    /// unit and does not count a breach, so the worst course may have the least.
    /// </summary>
    public BriefTable Brief(string title, IReadOnlyList<BriefRow> first, string note)
    {
        int[] all = [.. Enumerable.Range(0, _measures.Length).Where(m => !IsUnusedLevel(m))];
        int[] efforts = [.. all.Where(m => _measures[m].IsEffort).Take(MostEfforts)];
        int[] shown = [.. all.Where(m => !_measures[m].IsEffort).Take(MostRows - first.Count - efforts.Length), .. efforts];
        int hidden = all.Except(shown).Count();
        return new BriefTable(
            title,
            [.. Names.Select(name => Wording.Shorten(name, 40))],
            [.. first, .. shown.Select(m => new BriefRow(NameOf(m), [.. _spreads.Select(spreads => FigureOf(m, spreads[m]))]))],
            hidden > 0 ? $"{note} {File} has {Wording.Count(hidden, "more outcome")}." : note);
    }

    /// <summary>The share of an alternative's worlds that spend any time beyond a limit.</summary>
    public double ShareBeyond(int alternative)
    {
        int[] times = [.. Enumerable.Range(0, _measures.Length).Where(m => _measures[m].Kind == MeasureKind.TimeBeyond)];
        return (double)_values[alternative].Count(world => times.Any(m => world[m] > 0)) / _values[alternative].Length;
    }

    public Table Csv() => new(
        Headings,
        from alternative in Names.Index()
        from m in Enumerable.Range(0, _measures.Length + (_scenario.HasCost ? 1 : 0))
        let spread = _spreads[alternative.Index][m]
        select (Cell[])[alternative.Item, NameOf(m), spread.Quantile(0.05), spread.Median, spread.Quantile(0.95)]);

    private bool IsUnusedLevel(int m) =>
        _measures[m].Kind == MeasureKind.TimeAtLevel && _spreads.All(spreads => spreads[m].Quantile(0.95) == 0);

    private string NameOf(int m) => m < _measures.Length ? _words.Of(_measures[m]) : "cost";

    private Figure FigureOf(int m, Spread spread)
    {
        Measure measure = _measures[m];
        string name = measure.Over?.Members[0].Name ?? measure.Quantity.Text;
        ControlVariable? control = _scenario.Controls.FirstOrDefault(each => each.Name == name);
        return Figure.Between(Shown(spread.Median), Shown(spread.Quantile(0.05)), Shown(spread.Quantile(0.95)));

        double Shown(double value) => measure.Kind switch
        {
            MeasureKind.TimeBeyond or MeasureKind.TimeAtLevel when value >= FewestWholeTimes => Math.Round(value),
            MeasureKind.TimeBeyond or MeasureKind.TimeAtLevel when value >= 1 => Math.Round(value, 1),
            MeasureKind.Average => Figures.SnapToZero(value, control!.Max - control.Min),
            _ => value,
        };
    }
}
