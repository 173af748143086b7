using System.CommandLine;
using System.Text.Json;
using EpiMpc.Analysis.Pareto;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Optimization;
using EpiMpc.Reports;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Commands;

/// <summary>Trades a scenario's cost against its final time.</summary>
internal sealed class ParetoCommand : Command
{
    private const int MostPoints = 2001;
    private const int PrintedPoints = 11;

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    private readonly Option<int> _points = ValueOption.Number(
        "--points", "N", "How many final times to solve for, with both ends.", 2, MostPoints, FrontTracer.DefaultPoints);

    public ParetoCommand(string name)
        : base(name, "Trade cost against final time, up to the horizon, and find the compromise.")
    {
        _scenario = new ScenarioOptions(this);
        Options.Add(_out);
        Options.Add(_points);
        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    /// <summary>A failure has no text here, because it is reported as an error.</summary>
    private static List<string> Text(Scenario scenario, Front front)
    {
        int count = front.Points.Length, rows = Math.Min(count, PrintedPoints);
        List<string> lines = count == 0 ? [] : FrontReport.Verdict(scenario, front);
        if (count > 1)
        {
            lines.AddRange(["", Row("weight", "cost", "final time")]);
            lines.AddRange(Enumerable.Range(0, rows).Select(row => front.Points[row * (count - 1) / (rows - 1)]).Select(point =>
                Row(Wording.Number(point.Weight, 3), Wording.Number(point.Cost), Wording.Number(point.FinalTime))));
            lines.Add($"{rows} of {count} points, solved in {Wording.Number(front.Elapsed.TotalSeconds, 2)} s.");
        }

        return lines;

        static string Row(string weight, string cost, string time) => $"{weight,8} {cost,12} {time,12}";
    }

    private static void Write(Utf8JsonWriter json, Front front)
    {
        json.Status(front.Status, front.Message);
        json.WriteStartArray("points");
        foreach (FrontPoint point in front.Points)
        {
            Write(json, point);
        }

        json.WriteEndArray();
        json.WritePropertyName("compromise");
        Write(json, front.Compromise);
        json.WriteNumber("dominated", front.Dominated.Length);
        json.WriteStartArray("failures");
        foreach (FailedPoint failure in front.Failures)
        {
            json.WriteStartObject();
            json.Number("final_time", failure.FinalTime);
            json.Status(failure.Status, failure.Message);
            json.WriteEndObject();
        }

        json.WriteEndArray();
        json.WriteNumber("iterations", front.Iterations);
        json.WriteNumber("solve_seconds", front.Elapsed.TotalSeconds);
    }

    private static void Write(Utf8JsonWriter json, FrontPoint? point)
    {
        if (point is null)
        {
            json.WriteNullValue();
            return;
        }

        json.WriteStartObject();
        json.Number("weight", point.Weight);
        json.Number("cost", point.Cost);
        json.Number("final_time", point.FinalTime);
        json.Number("distance", point.Distance);
        json.WriteBoolean("supported", point.IsSupported);
        json.WriteEndObject();
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        var presenter = new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out));
        presenter.WarnOfIgnoredNoise(": this front is for the model without it");
        Front front = FrontTracer.Trace(scenario, parsed.GetValue(_points), cancellation);
        foreach (string caution in front.Cautions)
        {
            presenter.Warn(caution);
        }

        if (front.Failures is [var latest, ..])
        {
            presenter.Warn(
                $"No plan was found for {Wording.Count(front.Failures.Length, "final time")}. "
                + $"The latest is {scenario.Moment(latest.FinalTime)}: {latest.Message}");
        }

        presenter.Present(() => Text(scenario, front), json => Write(json, front), () => FrontReport.Of(scenario, front));
        return front.Status == SolveStatus.Optimal ? ExitCode.Done : throw new NoSolutionException(front.Message);
    }
}
