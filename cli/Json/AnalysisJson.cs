using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Analysis;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Json;

/// <summary>The members that <c>analyze</c> adds to the JSON of a solution.</summary>
internal sealed class AnalysisJson(Utf8JsonWriter json, Scenario scenario)
{
    public void Write(Findings findings)
    {
        Write(findings.Arcs);
        Write(findings.Check);
        Write(findings.Certificate);
    }

    private void Write(ImmutableArray<ImmutableArray<Arc>> arcs)
    {
        json.WriteStartObject("arcs");
        for (int j = 0; j < arcs.Length; j++)
        {
            json.Objects(scenario.ControlNames[j], arcs[j], arc =>
            {
                json.WriteString("kind", PolicyWords.Name(arc.Kind));
                json.Number("start", arc.Start);
                json.Number("end", arc.End);
                json.Number("level", arc.Level);
                json.WriteString("constraint", arc.Constraint is { } c ? scenario.PathConstraints[c].Text : null);
            });
        }

        json.WriteEndObject();
        json.WriteStartObject("policy");
        for (int j = 0; j < arcs.Length; j++)
        {
            json.WriteString(scenario.ControlNames[j], PolicyWords.Of(scenario, j, arcs[j]));
        }

        json.WriteEndObject();
    }

    private void Write(NecessaryConditions check)
    {
        json.WriteStartObject("necessary_conditions");
        json.WriteBoolean("hold", check.Hold);
        json.WriteString("message", PrincipleWords.Of(scenario, check).First());
        json.WriteString("multipliers", check.AreMultipliersDerived ? "derived" : "solver");
        json.ObjectsByName("residuals", check.Residuals, residual => residual.Condition.SnakeCase(), residual =>
        {
            json.Number("value", residual.Value);
            json.Number("tolerance", residual.Tolerance);
            json.Number("time", residual.Time);
        });
        json.Objects("singular_arcs", check.SingularArcs, singular =>
        {
            json.WriteString("control", scenario.ControlNames[singular.Control]);
            json.Number("start", singular.Arc.Start);
            json.Number("end", singular.Arc.End);
            json.Number("order", singular.Order);
            json.Number("difference", singular.Difference);
            json.Number("legendre_clebsch", singular.LegendreClebsch);
        });
        json.Objects("jumps", check.Jumps, jump =>
        {
            json.WriteString("constraint", scenario.PathConstraints[jump.Constraint].Text);
            json.Number("time", jump.Time);
            json.Number("multiplier", jump.Size);
        });
        json.WriteEndObject();
    }

    private void Write(Certificate certificate)
    {
        WriteSwitching(certificate);
        SecondOrderVerdict result = certificate.SecondOrder;
        json.WriteStartObject("second_order");
        json.WriteString("verdict", result.Verdict.SnakeCase());
        json.WriteString("problem", result.Problem.SnakeCase());
        json.WriteString("test", result.Test.SnakeCase());
        json.WriteString("reason", result.Reason);
        json.Numbers("eigenvalues", [.. result.Eigenvalues]);
        json.WriteEndObject();

        json.ObjectsByName("sensitivities", certificate.Sensitivities, by => by.Parameter, by =>
        {
            json.Number("cost", by.Cost);
            json.Number("final_time", by.FinalTime);
            ByControl("switching_times", by.SwitchingTimes);
            ByControl("levels", by.Levels);
        });
        ShadowPriceJson.Write(json, scenario, certificate.ShadowPrices);
    }

    private void WriteSwitching(Certificate certificate)
    {
        if (certificate.Switching is not { } best)
        {
            json.WriteNull("switching");
            return;
        }

        json.WriteStartObject("switching");
        json.Number("cost", best.Cost);
        json.Number("final_time", best.Arcs[0][^1].End);
        ByControl("times", best.Arcs.Select(ofControl => ofControl.Skip(1).Select(arc => arc.Start)));
        ByControl("levels", best.Arcs.Select(arcs => arcs.Where(arc => arc.Kind == ArcKind.Singular).Select(arc => arc.Level)));
        json.WriteEndObject();
    }

    private void ByControl(string name, IEnumerable<IEnumerable<double>> values) =>
        json.SeriesByName(name, scenario.ControlNames, [.. values.Select(ofControl => ofControl.ToImmutableArray())]);
}
