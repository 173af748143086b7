using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.Analysis.Arcs;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Analysis;

/// <summary>Each control's arcs, and the policy that they amount to.</summary>
internal sealed class ArcsFinding(Scenario scenario, ImmutableArray<ImmutableArray<Arc>> arcs) : IFinding
{
    public IEnumerable<string> Text() => arcs.Select((own, j) => PolicyWords.Of(scenario, j, own));

    public void Write(Utf8JsonWriter json)
    {
        json.WriteStartObject("arcs");
        for (int j = 0; j < arcs.Length; j++)
        {
            json.WriteStartArray(scenario.ControlNames[j]);
            foreach (Arc arc in arcs[j])
            {
                json.WriteStartObject();
                json.WriteString("kind", PolicyWords.Name(arc.Kind));
                json.Number("start", arc.Start);
                json.Number("end", arc.End);
                json.Number("level", arc.Level);
                json.WriteString("constraint", arc.Constraint is { } c ? scenario.PathConstraints[c].Text : null);
                json.WriteEndObject();
            }

            json.WriteEndArray();
        }

        json.WriteEndObject();
        json.WriteStartObject("policy");
        foreach ((string control, string words) in scenario.ControlNames.Zip(Text()))
        {
            json.WriteString(control, words);
        }

        json.WriteEndObject();
    }

    public IEnumerable<Section> Sections() =>
        [new("Arcs", "The level is the control's average over the arc.", [], PolicyWords.Table(scenario, arcs))];
}
