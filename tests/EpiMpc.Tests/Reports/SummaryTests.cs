using System.Text.RegularExpressions;
using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Analysis.Pareto;
using EpiMpc.Cli.Commands;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Solving;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Reports;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Summaries;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Reports;

public sealed class SummaryTests
{
    // Each person who has had no dose costs their group's risk a day, so every cost has a closed form.
    private const string Campaign = """
        time_unit: day
        dimensions: {band: [young, "<i>mid", "=old"]}
        model:
          parameters:
            heads[band]: [6000, 3000, 1000]
            risk[band]: [1, 2, 10]
            crates: 100
          states:
            waiting[band]: heads[band]
            covered[band]: 0
            stock: 5000
          controls:
            pace[band]: {min: 0, max: 0.05}
          define:
            jabs[band]: pace[band]*heads[band]
            left[band]: waiting[band]/heads[band]
          dynamics:
            waiting[band]: -jabs[band]
            covered[band]: pace[band]
            stock: -sum(band, jabs[band])
        objective: {running: "sum(band, risk[band]*waiting[band])"}
        constraints: {path: ["sum(band, pace[band]*heads[band]) <= crates", "covered[band] <= 0.3"]}
        horizon: 10
        labels:
          crates: {label: Vaccine, unit: doses per day}
        """;

    private static readonly Scenario Model = Scenario.Parse(Campaign);

    [Fact]
    public void Amounts_add_up_and_shares_are_averaged_over_people()
    {
        Outcome outcome = Simulate(Model, 0, 0.01, 0.05);
        Dictionary<string, double> last =
            Totals.Of(Model).Along(outcome.Trajectory).ToDictionary(each => each.Total.Heading(), each => each.Values[^1]);

        Assert.Equal(10_000 - 800, last["total waiting"], 1e-6);
        Assert.Equal(80, last["total jabs"], 1e-9);
        Assert.Equal(0.08, last["mean covered"], 1e-9);
        Assert.Equal(0.92, last["mean left"], 1e-9);
        Assert.Equal(0.008, last["mean pace"], 1e-9);
    }

    [Theory]
    [InlineData("[4000, 6000]", "0.9*N[a]", "1e-5*X[a]", true, false)]
    [InlineData("[4000, 6000]", "0.9", "N[a]*X[a]", false, true)]
    [InlineData("[0.4, 0.6]", "N[a]", "X[a]/N[a]", true, false)]
    [InlineData("[4, 6]", "N[a]", "X[a]/5", true, true)]
    public void A_population_is_found_in_people_shares_or_millions(string size, string start, string defined, bool x, bool y)
    {
        var totals = Totals.Of(Scenario.Parse(
            $"dimensions: {{a: 2}}\nmodel:\n  parameters:\n    wait[a]: 180\n    b: 1e-5\n    N[a]: {size}\n"
            + $"  states:\n    X[a]: {start}\n  define:\n    Y[a]: {defined.Replace("1e-5", "b")}\n"
            + "  dynamics:\n    X[a]: -X[a]"));

        Assert.Equal("N", totals.Population.Parameter?.Name);
        Assert.Equal(x, totals.States[0].IsSum);
        Assert.Equal(y, totals.Definitions[0].IsSum);
    }

    [Theory]
    [InlineData("path: [\"sum(band, pace[band]*heads[band]) <= crates\"]", 1)]
    [InlineData("path: [\"crates >= sum(band, jabs[band])/2\"]", 0.5)]
    [InlineData("path: [stock >= 0]", 1)]
    [InlineData("terminal: [\"integral(sum(band, jabs[band])) <= 900\"]", 1)]
    [InlineData("terminal: [\"sum(band, covered[band]*heads[band]) <= 900\"]", 1)]
    [InlineData("path: [\"sum(band, jabs[band]) >= 1\"]", 0)]
    [InlineData("path: [\"sum(band, jabs[band]^2) <= 1e6\"]", 0)]
    [InlineData("path: [\"jabs[band] <= crates\"]", 0)]
    public void A_supply_is_found_however_it_is_written(string constraints, double scale)
    {
        Scenario model = Scenario.Parse(Regex.Replace(Campaign, "constraints: .*", $"constraints: {{{constraints}}}"));
        double[] expected = scale == 0 ? [] : [0, 300 * scale, 500 * scale];

        IEnumerable<double> given = Summary(model, Simulate(model, 0, 0.01, 0.05)).Allocations
            .SelectMany(each => each.Control.By(0).Select(band => Math.Round(each.Given.Given(band.Total), 6)));

        Assert.Equal(expected, given);
    }

    [Fact]
    public void The_allocation_is_in_doses_beside_the_closed_form_of_sharing_by_population()
    {
        Outcome outcome = Simulate(Model, 0, 0.01, 0.05);
        PathSummary summary = Summary(Model, outcome);
        string[] lines = [.. summary.Lines(Verdicts.Of(Model, outcome.Result))];

        // 80 doses a day are 0.8% of each band, so the cost is sum(risk*heads)*(10 - 0.008*50).
        Assert.Equal(22_000 * 9.6, summary.ByPopulation!.Cost, 1e-3);
        Assert.Equal(
            "Sharing the same supply by population would cost 211200: this allocation costs 19200 (9.09%) less.", lines[1]);
        Assert.Equal("Missed covered[band] <= 0.3 for 1 of 3: =old (0.5 against 0.3 at day 10).", lines[2]);
        Assert.Contains("Allocation of Vaccine by band, in doses:", lines);
        Assert.Contains(lines, line => Regex.IsMatch(line, @"=old +1,000 +500 +62\.5% +80 +#{26}$"));
    }

    [Fact]
    public void Sharing_by_population_uses_as_much_and_gives_alike_to_all_who_can_take_more()
    {
        Scenario model = Scenario.Parse(Campaign.Replace("  define:", "    pace[\"young\"]: {min: 0, max: 0.01}\n  define:"));
        Gen.Select(Gen.Double[1e-4, 0.01], Gen.Double[0, 0.05], Gen.Double[0, 0.05]).Seeded().Sample(
            (young, mid, old) =>
            {
                double[] shared =
                    [.. Summary(model, Simulate(model, young, mid, old)).ByPopulation!
                        .Course.Trajectory.Controls.Select(u => u[0])];
                Assert.Equal((6 * young) + (3 * mid) + old, (6 * shared[0]) + (3 * shared[1]) + shared[2], 1e-12);
                Assert.Equal(shared[1], shared[2], 1e-12);
                Assert.Equal(Math.Min(0.01, shared[1]), shared[0], 1e-12);
            },
            iter: 20,
            threads: 1);
    }

    [Fact]
    public void Files_have_a_column_for_each_dimension_and_labels_stay_text()
    {
        Outcome outcome = Simulate(Model, 0, 0.01, 0.05);
        Report report = CommandReports.Of(Model, outcome).With(Summary(Model, outcome));
        Dictionary<string, string> files = report.CsvFiles.ToDictionary(file => file.Key, file => Csv(file.Value));

        Assert.StartsWith("time,waiting[young],", files["trajectory.csv"], StringComparison.Ordinal);
        Assert.StartsWith(
            "time,variable,band,value\r\n0,waiting,young,6000\r\n", files["trajectory_long.csv"], StringComparison.Ordinal);
        Assert.Matches("0,waiting,\"?'=old\"?,1000\r\n", files["trajectory_long.csv"]);
        Assert.Contains("0,stock,,5000\r\n", files["trajectory_long.csv"], StringComparison.Ordinal);
        Assert.Contains("pace[<i>mid],0,1,30,24,pace,<i>mid\r\n", files["allocation.csv"], StringComparison.Ordinal);
        Assert.DoesNotContain("<i>", Page(report), StringComparison.Ordinal);
    }

    [Fact]
    public void A_thousand_states_take_a_few_charts_and_lines()
    {
        Scenario model = Large();
        Outcome outcome = Simulate(model, [.. Enumerable.Range(0, 1000).Select(j => j / 1000.0)]);
        PathSummary summary = Summary(model, outcome);
        string page = Page(CommandReports.Of(model, outcome).With(summary));

        Assert.InRange(Regex.Count(page, "<figure"), 3, 15);
        Assert.InRange(page.Length, 0, 250_000);
        Assert.InRange(summary.Lines(Verdicts.Of(model, outcome.Result)).Count(), 10, 50);
    }

    [Fact]
    public void Dense_methods_refuse_a_large_model_by_its_size()
    {
        Scenario model = Large();
        Action[] methods =
            [() => PlanAnalysis.Of(model, default), () => FrontTracer.Trace(model), () => SweepSolver.Solve(model)];

        Assert.All(methods, method => Assert.Contains(
            "at most 256 states, and this model has 1000",
            Assert.Throws<ScenarioException>(method).Message, StringComparison.Ordinal));
    }

    [Fact]
    public void A_final_time_that_is_left_free_goes_to_the_method_that_can_move_it()
    {
        var task = PlanningTask.Nominal(Large(50));

        Assert.True(Planners.IsReduced(task));
        Assert.False(Planners.IsReduced(task with { EarliestEnd = 0 }));
    }

    private static Scenario Large(int places = 1000) => Scenario.Parse(
        $"dimensions: {{place: {places}}}\nmodel:\n  states:\n    x[place]: 500\n"
        + $"  controls:\n    u[place]: {{min: 0, max: 1, hold: 5}}\n"
        + "  dynamics:\n    x[place]: -u[place]*x[place]\nobjective: {running: \"sum(place, x[place])\"}\n"
        + "constraints: {path: [\"x[place] >= 100\"]}\nhorizon: 10");

    [Fact]
    public void The_file_of_outcomes_has_each_quantile_under_its_heading()
    {
        Trajectory path = Simulate(Model, 0, 0, 0).Trajectory;
        var table = new OutcomeTable(Model, [new Alternative("wait", [(Model, path, 0), (Model, path, 100)])]);

        string csv = Csv(table.Csv());

        Assert.StartsWith("option,outcome,p05,p50,p95", csv, StringComparison.Ordinal);
        double[] costs = [.. table.Csv().Rows.Last()[2..].Select(cell => Math.Round(cell.Number, 9))];
        Assert.Equal([5, 50, 95], costs);
    }

    [Fact]
    public void A_further_sentence_follows_an_answer_that_the_brief_holds()
    {
        Outcome outcome = Simulate(Model, 0, 0.01, 0.05);
        Report report = CommandReports.Of(Model, outcome).With(Summary(Model, outcome));

        Assert.Equal([.. report.AnswerInWords, "It starts later."], report.WithSentences(["It starts later."]).AnswerInWords);
        Assert.StartsWith("The simulation reaches", report.AnswerInWords[0], StringComparison.Ordinal);
    }

    [Fact]
    public async Task The_page_of_a_stress_test_draws_an_indexed_limit_beside_the_total()
    {
        DirectoryInfo folder = Directory.CreateTempSubdirectory();
        string file = Path.Combine(folder.FullName, "campaign.yaml");
        File.WriteAllText(file, $"{Campaign}\nuncertainty: {{crates: {{distribution: uniform, min: 90, max: 110}}}}");

        ToolResult result = await InProcess.RunAsync(
            new StressCommand("stress"), file, "--draws", "2", "--policies", "fixed", "--out", folder.FullName);

        Assert.True(result.ExitCode == 0, result.Error);
        string page = File.ReadAllText(Path.Combine(folder.FullName, "report.html"));
        folder.Delete(recursive: true);
        Assert.Contains("mean of the limits", page, StringComparison.Ordinal);
        Assert.Contains("Each band has its own limit", page, StringComparison.Ordinal);
    }

    private static Outcome Simulate(Scenario model, params double[] controls)
    {
        var simulator = new Simulator(model, SimulationModel.Of(model));
        simulator.Begin(record: true, noise: null);
        simulator.Advance(5, controls);
        simulator.Advance(10, controls);
        return Outcome.Of(simulator);
    }

    private static PathSummary Summary(Scenario model, Outcome outcome) => PathSummary.Of(model, outcome, seed: 0, default)!;

    private static string Csv(Table table)
    {
        var text = new StringWriter();
        table.WriteCsv(text);
        return text.ToString();
    }

    private static string Page(Report report)
    {
        var page = new StringWriter();
        new ReportPage(page).Write(report, new Provenance("epimpc", "1", null, []));
        return page.ToString();
    }
}
