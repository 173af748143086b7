using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Necessary;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Analysis;

/// <summary>Whether the plan satisfies the maximum principle.</summary>
internal sealed class PrincipleFinding(
    Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, NecessaryConditions check) : IFinding
{
    public IEnumerable<string> Text() => PrincipleWords.Of(scenario, check);

    public void Write(Utf8JsonWriter json)
    {
        json.WriteStartObject("necessary_conditions");
        json.WriteBoolean("hold", check.Hold);
        json.WriteString("message", Text().First());
        json.WriteString("multipliers", check.AreMultipliersDerived ? "derived" : "solver");
        json.WriteStartObject("residuals");
        foreach (Residual residual in check.Residuals)
        {
            json.WriteStartObject(residual.Condition.SnakeCase());
            json.Number("value", residual.Value);
            json.Number("tolerance", residual.Tolerance);
            json.Number("time", residual.Time);
            json.WriteEndObject();
        }

        json.WriteEndObject();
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

    public IEnumerable<Section> Sections() =>
        check.Extremal is { } extremal ? new PrincipleReport(scenario, plan, arcs, check, extremal).Sections() : [];
}
