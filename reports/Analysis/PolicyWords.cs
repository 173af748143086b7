using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Analysis;

/// <summary>A control's arcs as a sentence, and all of them as a table.</summary>
internal static class PolicyWords
{
    private const int MostArcsNamed = 8;

    public static string Name(ArcKind kind) => kind.SnakeCase();

    public static string Of(Scenario scenario, int control, ImmutableArray<Arc> arcs)
    {
        string name = scenario.ControlNames[control];
        string unit = scenario.Labels.GetValueOrDefault(name)?.Unit is { } text ? $" {text}" : "";
        IEnumerable<string> clauses = arcs.Take(MostArcsNamed).Select((arc, at) => arc switch
        {
            _ when at + 1 < arcs.Length => $"{Action(scenario, arc, unit)} until {Moment(scenario, arc.End)}",
            _ when at == 0 => $"{Action(scenario, arc, unit)} throughout",
            { IsAtBound: true, Level: 0 } => "stop",
            _ => $"{Action(scenario, arc, unit)} to the end",
        });
        string rest = arcs.Length > MostArcsNamed ? $", then {Count(arcs.Length - MostArcsNamed, "more arc")}" : "";
        return $"{scenario.Title(name)}: {string.Join(", then ", clauses)}{rest}.";
    }

    public static Table Table(Scenario scenario, ImmutableArray<ImmutableArray<Arc>> arcs) => new(
        ["control", "kind", "start", "end", "level", "constraint"],
        arcs.SelectMany((ofControl, j) => ofControl.Select(arc => new Cell[]
        {
            scenario.ControlNames[j], Name(arc.Kind), arc.Start, arc.End, arc.Level,
            arc.Constraint is { } c ? scenario.PathConstraints[c].Text : "",
        })));

    private static string Moment(Scenario scenario, double time) =>
        $"{scenario.TimeUnit ?? "t ="} {Number(time, time < 10 ? 3 : 4)}";

    private static string Action(Scenario scenario, Arc arc, string unit)
    {
        (double low, double high) = arc.Range;
        double size = Math.Max(Math.Abs(low), Math.Abs(high));
        string amount = high - low <= 0.1 * size ? $"at about {Rounded(arc.Level)}{unit}"
            : $"between {Rounded(low)} and {Rounded(high)}{unit}";
        return arc.Kind switch
        {
            ArcKind.Min or ArcKind.Max when arc.Level == 0 => "none",
            ArcKind.Min => $"at its minimum of {Number(arc.Level)}{unit}",
            ArcKind.Max => $"at its maximum of {Number(arc.Level)}{unit}",
            ArcKind.Boundary => $"on the limit {scenario.PathConstraints[arc.Constraint!.Value].Text} ({amount})",
            ArcKind.Singular => $"{amount} (a singular arc)",
            _ => $"smoothly {amount}",
        };

        string Rounded(double value) => Number(Math.Abs(value) < 0.005 * size ? 0 : value, 2);
    }
}
