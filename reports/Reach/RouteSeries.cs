using System.Collections.Immutable;
using EpiMpc.Analysis.Reach;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Reports.Reach;

/// <summary>A route in the form that charts and documents take.</summary>
internal static class RouteSeries
{
    public static Plan AsPlan(this Route route, Scenario scenario) =>
        new(new Schedule(route.Times(), [.. scenario.Controls.Select((_, j) => route.Control(j))]))
        {
            States = [.. scenario.States.Select((_, i) => route.State(i))],
        };

    public static ImmutableArray<double> Times(this Route route) => [.. route.Waypoints.Select(point => point.Time)];

    public static ImmutableArray<double> State(this Route route, int index) =>
        [.. route.Waypoints.Select(point => point.State[index])];

    /// <summary>One value for each interval.</summary>
    public static ImmutableArray<double> Control(this Route route, int index) =>
        [.. route.Waypoints.Skip(1).Select(point => point.Controls[index])];
}
