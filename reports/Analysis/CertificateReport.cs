using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Analysis;

/// <summary>A certificate's tables and sections.</summary>
internal static class CertificateReport
{
    private const int MostBars = 12;

    public static IEnumerable<ParameterSensitivity> ByInfluence(Certificate certificate) => certificate.Sensitivities
        .Where(by => double.IsFinite(by.PerPercent) && by.PerPercent != 0)
        .OrderByDescending(by => Math.Abs(by.PerPercent));

    public static IEnumerable<Section> Sections(Scenario scenario, Certificate certificate) =>
    [
        new(
            "Second-order conditions",
            CertificateWords.SecondOrder(certificate.SecondOrder),
            [],
            new Table(
                ["eigenvalue of the projected Hessian", "value"],
                certificate.SecondOrder.Eigenvalues.Select((value, at) => new Cell[] { at + 1, value }))),
        new(
            "Sensitivities",
            "Derivatives of the optimum by each parameter, with the plan free to adapt.",
            ByInfluence(certificate).Any() ? [Influences(certificate)] : [],
            Sensitivities(scenario, certificate)),
        new(
            "Shadow prices",
            "The cost saved per unit by which a binding limit is loosened, at the margin. A peak is per unit of time as well.",
            [],
            ShadowPrices(certificate.ShadowPrices)),
    ];

    /// <summary>A column in which nothing is known is left out.</summary>
    public static Table Sensitivities(Scenario scenario, Certificate? certificate)
    {
        string[] headings = ["parameter", "value", "d cost"];
        if (certificate is null)
        {
            return new Table(headings, []);
        }

        List<(string Heading, Func<ParameterSensitivity, double> Value)> columns = [];
        foreach ((int j, string control) in scenario.ControlNames.Index())
        {
            columns.AddRange(certificate.Arcs[j].Skip(1).Select(
                (_, a) => Column($"d switch {a + 1} of {control}", by => by.SwitchingTimes[j][a])));
            columns.AddRange(certificate.Arcs[j].Where(arc => arc.Kind == ArcKind.Singular).Select(
                (_, a) => Column($"d level {a + 1} of {control}", by => by.Levels[j][a])));
        }

        if (certificate.Sensitivities.Any(by => Math.Abs(by.FinalTime) > 1e-9))
        {
            columns.Add(("d final time", by => by.FinalTime));
        }

        columns.RemoveAll(column => !certificate.Sensitivities.Select(column.Value).Any(double.IsFinite));
        return new Table(
            [.. headings, .. columns.Select(column => column.Heading)],
            certificate.Sensitivities.Select(
                by => (Cell[])[by.Parameter, by.Value, by.Cost, .. columns.Select(column => (Cell)column.Value(by))]));

        static (string, Func<ParameterSensitivity, double>) Column(string heading, Func<ParameterSensitivity, double> value) =>
            (heading, value);
    }

    public static Table ShadowPrices(IEnumerable<ShadowPrice> prices) => new(
        ["limit", "bound", "price", "peak", "time of peak"],
        prices.Select(price => new Cell[]
        {
            price.Limit, price.Bound, price.Price, price.Peak?.Price ?? double.NaN, price.Peak?.Time ?? double.NaN,
        }));

    private static Chart Influences(Certificate certificate) =>
        new("What moves the cost", "change per 1% increase", "", [])
        {
            Bars = [.. ByInfluence(certificate).Take(MostBars).Select(by => new ChartBar(by.Parameter, by.PerPercent))],
        };
}
