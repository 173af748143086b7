using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports;

/// <summary>The answer and the report of the stochastic method.</summary>
internal static class FeedbackReport
{
    public static List<string> Verdict(Scenario scenario, StochasticSolution solution)
    {
        if (solution is not { Feedback: { } feedback, Mean.Plan: { } mean, Residual: { } residual })
        {
            return ["No policy was found.", solution.Mean.Message];
        }

        SampleMean cost = feedback.Cost;
        SampleMean gain = feedback.Gain;
        string first =
            string.Join(", ", scenario.ControlNames.Select((name, j) => $"{name} = {Number(mean.Schedule.Controls[j][0], 4)}"));
        return
        [
            $"The feedback policy's expected cost is {Number(cost.Value)}, with a standard error of "
                + $"{Number(cost.StandardError, 2)} on {Count(feedback.Paths, "fresh path")}.",
            gain.Value > 2 * gain.StandardError && gain.StandardError > 0
                ? $"On the same paths it saves {Number(gain.Value, 3)} over the noise-free plan, with a standard error of "
                    + $"{Number(gain.StandardError, 2)}."
                : "On the same paths it saves nothing measurable over the noise-free plan.",
            $"It starts with {Shorten(first, 200)} and looks at the state {Count(mean.Schedule.Intervals, "time")}.",
            $"The residual of the maximum principle, a necessary condition, is {Number(residual, 2)} of the cost.",
        ];
    }

    public static Report Of(Scenario scenario, StochasticSolution solution)
    {
        Report usual = CommandReports.Of(scenario, solution.Mean);
        List<Section> sections = [];
        IEnumerable<Cell[]> rows = [];
        if (solution is { Feedback: { } feedback, Mean.Plan: { } mean })
        {
            string[] names = [.. scenario.StateNames, .. scenario.ControlNames];
            Chart[] charts = [.. names.Select((name, row) => FanChart(scenario, name, row, feedback, mean))];
            string legend = $"The bands hold 50% and 90% of {Count(Ensemble.KeptPaths, "path")} under the policy.";
            sections.Add(new Section("Controls", legend, charts[scenario.States.Length..]));
            sections.Add(new Section("States", legend, charts[..scenario.States.Length]));
            sections.Add(usual.Sections[^1] with { Heading = "Mean costates" });
            rows = names.Zip(feedback.Fans, (name, fan) => fan.P50.Select(Cell[] (median, k) =>
                [name, mean.Schedule.Times[k], fan.P05[k], fan.P25[k], median, fan.P75[k], fan.P95[k]])).SelectMany(row => row);
        }

        return new Report(scenario, Verdict(scenario, solution), sections, new Dictionary<string, Table>(usual.Files)
        {
            ["quantiles.csv"] = new(["name", "time", "p05", "p25", "p50", "p75", "p95"], rows),
        });
    }

    private static Chart FanChart(Scenario scenario, string name, int row, Feedback feedback, Plan mean)
    {
        PathQuantiles fan = feedback.Fans[row];
        ImmutableArray<double> times = mean.Schedule.Times[..fan.P50.Length];
        ChartLine[] lines = [Line("noise-free plan", LineRole.Nominal, feedback.NoiseFree), Line("mean", LineRole.Result, mean)];
        return Chart.OverTime(scenario, name, lines) with
        {
            Bands = [new("90%", times, fan.P05, fan.P95), new("50%", times, fan.P25, fan.P75)],
        };

        ChartLine Line(string title, LineRole role, Plan plan) => new(
            title, role, plan.Schedule.Times,
            row < plan.States.Length ? plan.States[row] : plan.Schedule.Controls[row - plan.States.Length]);
    }
}
