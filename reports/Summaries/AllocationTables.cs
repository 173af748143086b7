using System.Collections.Immutable;
using System.Globalization;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Summaries;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Summaries;

/// <summary>Who gets how much of a supply, and when.</summary>
/// <param name="Scenario">The model.</param>
/// <param name="Given">The allocation.</param>
/// <param name="ByPopulation">The same supply shared by population; null if that is not known.</param>
internal sealed record AllocationTables(Scenario Scenario, Allocation Given, Allocation? ByPopulation)
{
    // A page has room for the weeks of half a year, and a file for the days of a few years.
    private const int MostColumns = 26;
    private const int MostPeriods = 1000;

    // What a solver leaves of a control that is off comes to less than this share of the supply.
    private const double NegligibleAmount = 1e-6;

    // A last period that is shorter than this share of the span is only rounding error.
    private const double TimeRounding = 1e-6;

    private static readonly string[] Headings = ["supply", "control", "start", "end", "amount", "by_population"];

    public Total Control => Given.Supply.Control;

    private MeasureWords Words => new(Scenario);

    private double All { get; } = Given.Given(Given.Supply.Control);

    private string Unit => Words.UnitOf(Given.Supply) is { Length: > 0 } unit ? unit : "its own units (such as doses)";

    /// <summary>A row for each element and period.</summary>
    public static Table Csv(IEnumerable<AllocationTables> all) => new(
        Headings,
        from each in all
        let edges = each.Edges(MostPeriods)
        from member in each.Control.Members
        let element = each.Control with { Members = [member] }
        let given = each.Given.Given(element, edges)
        let shared = each.ByPopulation?.Given(element, edges)
        from k in Enumerable.Range(0, given.Length)
        select (Cell[])[each.Given.Supply.Limit.Text, member.Name, edges[k], edges[k + 1], given[k], shared?[k] ?? double.NaN]);

    /// <summary>A table for each dimension of the control, with a column for each period.</summary>
    public IEnumerable<Section> Sections()
    {
        ImmutableArray<double> edges = Edges(MostColumns);
        IEnumerable<string> periods = edges.Zip(edges.Skip(1), (start, end) => $"{Number(start, 4)}-{Number(end, 4)}");
        return Control.Family!.Dimensions.Select((dimension, axis) => new Section(
            Title(dimension),
            $"What each takes of the supply {Given.Supply.Limit.Text}, in {Unit}: in all, then by {Scenario.TimeAxis()}. "
                + $"{LongForms.AllocationFile} has the same.",
            [],
            new Table(
                [.. LeadingHeadings(dimension), .. periods],
                Rows(axis, FamilyCharts.FullRows).Prepend(Control with { Name = "all" }).Select(Cell[] (row) =>
                    [.. LeadingCells(row, dimension), .. Given.Given(row, edges).Select(Amount)]))));
    }

    /// <summary>Returns the lines for the terminal, with a strip of shades in place of the periods.</summary>
    public IEnumerable<string> Lines()
    {
        foreach ((int axis, Dimension dimension) in Control.Family!.Dimensions.Index())
        {
            Total[] rows = [.. Rows(axis, TextMap.MostRows)];
            HeatRow[] rates = Array.ConvertAll(rows, PerHead);
            double highest = rates.Max(row => row.Peak);
            var table = new Table(
                [.. LeadingHeadings(dimension), TextMap.Heading(Scenario, Given.Times)],
                [
                    [.. LeadingCells(Control with { Name = "all" }, dimension), ""],
                    .. rows.Zip(rates, Cell[] (row, rate) =>
                        [.. LeadingCells(row, dimension), TextMap.Strip(Given.Times, rate, highest)]),
                ]);
            int others = Control.By(axis).Count() - rows.Length;
            yield return "";
            yield return $"{Title(dimension)}, in {Unit}:";
            foreach (string line in table.Indented())
            {
                yield return line;
            }

            yield return $"  {(others > 0 ? $"These get most; --out has the other {others}. " : "")}"
                + $"The shades {TextMap.Key(highest)} {(HasPeople(dimension) ? "for each person " : "")}"
                + $"in a {Scenario.TimeUnit ?? "unit of time"}.";
        }
    }

    private string Title(Dimension dimension) => $"Allocation of {Words.Name(Given.Supply)} by {dimension.Name}";

    private bool HasPeople(Dimension dimension) => Totals.Of(Scenario).Population is { CountsPeople: true } population
        && population.Covers(dimension) && Control.Family!.Dimensions.All(population.Covers);

    private HeatRow PerHead(Total row)
    {
        double people = Control.Family!.Dimensions.Any(HasPeople) ? row.Members.Sum(member => member.People) : 1;
        return new HeatRow(row.Name, [.. row.Along(Given.Rates).Select(rate => people < 1 ? 0 : rate / people)]);
    }

    /// <summary>Returns all the labels in their own order if they fit, and otherwise those that get most.</summary>
    private IEnumerable<Total> Rows(int axis, int most) => Control.By(axis).Select(label => label.Total).ToArray() switch
    {
        var all when all.Length <= most => all,
        var all => all.OrderByDescending(Given.Given).Take(most),
    };

    private IEnumerable<string> LeadingHeadings(Dimension dimension) => new[]
    {
        dimension.Name, HasPeople(dimension) ? "people" : null, "given", "share", ByPopulation is null ? null : "by population",
    }.OfType<string>();

    private IEnumerable<Cell> LeadingCells(Total row, Dimension dimension) => new[]
    {
        Shorten(row.Name, 30),
        HasPeople(dimension) ? Whole(row.Members.Sum(member => member.People)) : null,
        Amount(Given.Given(row)),
        Figures.Percent(Math.Round(Given.Given(row) / All, 3)),
        ByPopulation is null ? null : Amount(ByPopulation.Given(row)),
    }.OfType<string>().Select(Cell (text) => text);

    private static string Whole(double value) => value.ToString("N0", CultureInfo.InvariantCulture);

    private string Amount(double value) => value switch
    {
        _ when Math.Abs(value) < NegligibleAmount * All => "0",
        _ when Population.IsCount(All) => Whole(value),
        _ => Number(value, 3),
    };

    /// <summary>The control's own blocks, or else the periods, with several in one if there are too many.</summary>
    private ImmutableArray<double> Edges(int most)
    {
        double start = Given.Times[0];
        double span = Given.Times[^1] - start;
        double block = new[] { Scenario.Rules[Control.Place].Hold ?? 0, Scenario.Period, span / MpcSettings.DefaultPeriods }
            .First(length => length > 0);
        double length = block * Math.Ceiling(Parts(block) / most);
        return [.. Enumerable.Range(0, (int)Parts(length)).Select(k => start + (k * length)), Given.Times[^1]];

        double Parts(double each) => Math.Ceiling(span / each * (1 - TimeRounding));
    }
}
