using System.Text.Json;
using EpiMpc.Analysis.Pareto;
using EpiMpc.CommandLine;

namespace EpiMpc.Cli.Json;

/// <summary>The JSON of <c>pareto</c>.</summary>
internal static class FrontJson
{
    public static void Write(Utf8JsonWriter json, Front front)
    {
        json.Status(front.Status, front.Message);
        json.Objects("points", front.Points, point => Write(json, point));
        json.ObjectOrNull("compromise", front.Compromise, compromise => Write(json, compromise));
        json.WriteNumber("dominated", front.Dominated.Length);
        json.Objects("failures", front.Failures, failure =>
        {
            json.Number("final_time", failure.FinalTime);
            json.Status(failure.Status, failure.Message);
        });
        json.WriteNumber("iterations", front.Iterations);
        json.WriteNumber("solve_seconds", front.Elapsed.TotalSeconds);
    }

    private static void Write(Utf8JsonWriter json, FrontPoint point)
    {
        json.Number("weight", point.Weight);
        json.Number("cost", point.Cost);
        json.Number("final_time", point.FinalTime);
        json.Number("distance", point.Distance);
        json.WriteBoolean("supported", point.IsSupported);
    }
}
