using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Analysis;

/// <summary>A certificate in sentences.</summary>
internal static class CertificateWords
{
    private const int MostParametersNamed = 3;
    private const int MostPricesNamed = 10;
    private const int LongestQuantity = 30;

    public static IEnumerable<string> Of(Scenario scenario, Certificate certificate)
    {
        string[] sentences =
        [
            Switching(scenario, certificate), SecondOrder(certificate.SecondOrder), Influences(certificate),
            .. ShadowPrices(scenario, certificate.ShadowPrices),
        ];
        return sentences.Where(sentence => sentence.Length > 0);
    }

    public static IEnumerable<string> ShadowPrices(Scenario scenario, IReadOnlyList<ShadowPrice> prices)
    {
        IEnumerable<string> named = prices.Take(MostPricesNamed).Select(price => Worth(scenario, price));
        return prices.Count > MostPricesNamed ? named.Append("The other shadow prices are in --json and --out.") : named;
    }

    public static string SecondOrder(SecondOrderVerdict result)
    {
        string problem = result.Problem switch
        {
            JudgedProblem.ConstantSingularArc => "the problem restricted to a constant singular arc",
            JudgedProblem.FixedBoundaryArcs => "the problem restricted to these boundary arcs",
            _ => "the original problem",
        };
        return result.Verdict switch
        {
            Verdict.Holds => $"Second-order sufficient conditions hold for {problem}: {result.Reason}.",
            Verdict.Fails => $"Second-order conditions fail for {problem}, so this is no local minimum of it: {result.Reason}.",
            _ => $"Second-order conditions are undecided for {problem}: {result.Reason}.",
        };
    }

    public static string Worth(Scenario scenario, ShadowPrice price)
    {
        string way = price.Relation == Relation.AtLeast ? "less" : "more";
        string period = scenario.TimeUnit ?? "unit of time";
        string effect = price.Price < 0 ? "adds" : "saves";
        string share = price.Bound == 0 ? "" : $" (1% of the bound: {Number(Math.Abs(0.01 * price.Bound * price.Price), 3)})";
        string peak = price.Peak is { } highest
            ? $" It is worth most at {scenario.Moment(Math.Round(highest.Time, 2))}: {Number(highest.Price, 3)} per {period}."
            : "";
        string quantity = price.Quantity.Length > LongestQuantity ? "" : $" of {scenario.Title(price.Quantity)}";

        // A peak, an integral or a value at one time does not belong to the end.
        string end = scenario.Functionals.IsEmpty ? " at the end" : "";
        return $"Shadow price of {price.Limit}: one unit {way}{quantity}"
            + $"{(price.IsTerminal ? end : " throughout")} {effect} {Number(Math.Abs(price.Price), 4)}"
            + $" at the margin{share}.{peak}";
    }

    private static string Switching(Scenario scenario, Certificate certificate)
    {
        if (certificate.Switching is not { } best || best.Arcs.All(ofControl => ofControl is [{ Kind: not ArcKind.Singular }]))
        {
            return "";
        }

        double[] levels =
            [.. best.Arcs.SelectMany(ofControl => ofControl).Where(arc => arc.Kind == ArcKind.Singular).Select(arc => arc.Level)];
        IEnumerable<string> times = scenario.ControlNames.Zip(best.Arcs).Where(pair => pair.Second.Length > 1).Select(pair =>
            $"{pair.First} switches at "
            + $"{string.Join(", ", pair.Second.Skip(1).Select(arc => Number(Math.Round(arc.Start, 4), 9)))}; ");
        string held = levels.Length == 0
            ? ""
            : $", with singular effort held at {string.Join(", ", levels.Select(level => Number(level, 5)))}";
        return $"Optimising the switching times directly{held}: {string.Concat(times)}the cost is {Number(best.Cost, 8)}."
            + (certificate.IsRefined ? "" : " That is not the plan's cost, so the policy keeps the grid's times.");
    }

    private static string Influences(Certificate certificate)
    {
        string[] largest =
        [
            .. CertificateReport.ByInfluence(certificate).Take(MostParametersNamed).Select(
                by => $"by {(by.PerPercent > 0 ? "+" : "")}{Number(by.PerPercent, 3)} for {by.Parameter}"),
        ];
        return largest.Length == 0 ? "" : $"A parameter that is 1% larger changes the cost most {string.Join(", ", largest)}.";
    }
}
