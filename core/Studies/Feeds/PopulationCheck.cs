using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.Feeds;

/// <summary>
/// Finds reports that are implausible for the scenario's population, as when a nation's scenario is given one county's counts.
/// The estimator would fit them all the same, with the wrong number of susceptible people.
/// </summary>
internal sealed class PopulationCheck
{
    // The prior of an outbreak's size is seldom wider than a factor of this.
    private const double Implausible = 10;

    // Fewer cases than this in a report may be missed by chance, or by a season's lull.
    private const double FewestExpected = 30;

    // One low report may be a mistake.
    private const int FewestReports = 2;

    private readonly Scenario _scenario;
    private readonly Parameter? _population;

    public PopulationCheck(Scenario scenario)
    {
        _scenario = scenario;

        // The population is the parameter that the largest state starts from, as N is in S = 0.8 N.
        StateVariable largest = scenario.States.MaxBy(state => state.InitialValue)!;
        double total = scenario.States.Sum(state => state.InitialValue);
        string[] names = [.. largest.Initial.Root.Names()];
        _population = scenario.Parameters.Where(parameter => names.Contains(parameter.Name) && parameter.Value > total / 2)
            .MaxBy(parameter => parameter.Value);
    }

    private Dictionary<string, double> AtStart => field ??= ValuesWith(state => state.InitialValue);

    /// <summary>The values with everyone in every state at once, which bounds what any report could be.</summary>
    private Dictionary<string, double> AtMost => field ??= ValuesWith(_ => _population!.Value);

    /// <summary>A warning for each series that does not fit. A model without one population gets none.</summary>
    public IEnumerable<string> Warnings(IEnumerable<SeriesReport> reports)
    {
        ILookup<string, SeriesReport> series = reports.Where(report => report.Value is not null).ToLookup(report => report.Name);
        return
            from seen in _scenario.Inference!.Observations
            where _population is not null && series[seen.Name].Count() >= FewestReports
            let misfit = Misfit(seen, [.. series[seen.Name]])
            where misfit is not null
            select $"The reports of {seen.Name} are implausible for a population of {Wording.Number(_population!.Value, 3)}: "
                + $"{misfit}. If the population is another, give --set {_population.Name}=SIZE.";
    }

    private string? Misfit(Observation seen, SeriesReport[] reports)
    {
        // Each report is taken as if it had the usual length, since one that follows a gap is longer.
        double length = reports.Select(LengthOf).Order().ElementAt(reports.Length / 2);
        double[] values = [.. reports.Select(report => report.Value!.Value * length / LengthOf(report)).Order()];
        double expected = length * Evaluate(seen.Formula, AtStart);
        if (expected >= FewestExpected && values[^1] < expected && Implausible * values.Average() < expected)
        {
            return $"they average {Wording.Number(values.Average(), 2)}, and the initial state alone gives "
                + Wording.Number(expected, 2);
        }

        // The second highest report is judged, since the highest may be a mistake.
        double most = length * Evaluate(seen.Formula, AtMost);
        return most >= expected && most > 0 && values[^FewestReports] > most
            ? $"they reach {Wording.Number(values[^1], 3)}, which is more than everyone together would give"
            : null;

        double LengthOf(SeriesReport report) => seen.IsCount ? report.End - report.Start : 1;
    }

    private static double Evaluate(Formula formula, Dictionary<string, double> values) =>
        formula.Root.Evaluate(name => values.GetValueOrDefault(name, double.NaN));

    private Dictionary<string, double> ValuesWith(Func<StateVariable, double> valueOf) => SymbolValues.At(
        _scenario, 0, [.. _scenario.States.Select(valueOf)], [.. _scenario.Controls.Select(control => control.Baseline)], []);
}
