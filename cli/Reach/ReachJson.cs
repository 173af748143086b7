using System.Text.Json;
using EpiMpc.Analysis.Reach;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Reach;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Reach;

/// <summary>The JSON document of <c>reach</c>.</summary>
internal static class ReachJson
{
    public static void Write(Utf8JsonWriter json, ReachResult result)
    {
        ReachTable table = result.Table;
        Scenario scenario = table.Model.Scenario;
        json.Number("horizon", table.Model.Horizon);
        json.WriteNumber("levels", table.Levels);
        json.Number("reached_share", table.ReachedShare);
        json.WriteStartObject("grid");
        foreach ((string name, ReachAxis axis) in scenario.StateNames.Zip(table.Grid.Axes))
        {
            json.WriteStartObject(name);
            json.Number("low", axis.Low);
            json.Number("high", axis.High);
            json.WriteNumber("points", axis.Points);
            json.WriteString("scale", axis.Scale.SnakeCase());
            json.WriteEndObject();
        }

        json.WriteEndObject();
        json.WriteStartArray("queries");
        foreach (Route route in result.Routes)
        {
            json.WriteStartObject();
            json.ByName("state", scenario.StateNames, d => route.Start[d]);
            json.Number("minimum_time", route.MinimumTime);
            json.Number("table_time", route.TableTime);
            json.WriteString("status", route.Status.SnakeCase());
            WriteTrajectory(json, scenario, route);
            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static void WriteTrajectory(Utf8JsonWriter json, Scenario scenario, Route route)
    {
        if (route.Waypoints.Count == 0)
        {
            json.WriteNull("trajectory");
            return;
        }

        json.WriteStartObject("trajectory");
        json.Numbers("time", route.Times());
        json.SeriesByName("states", scenario.StateNames, [.. scenario.States.Select((_, d) => route.State(d))]);
        json.SeriesByName("controls", scenario.ControlNames, [.. scenario.Controls.Select((_, j) => route.Control(j))]);
        json.WriteEndObject();
    }
}
