using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Sqlite;
using EpiMpc.Estimation;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Service;
using Grpc.Core;
using static EpiMpc.Tests.Store.StoringController;
using Growth = EpiMpc.Tests.Control.Growth;

namespace EpiMpc.Tests.Store;

/// <summary>Runs that estimate, over real sockets.</summary>
public sealed class ReportRunTests
{
    private static readonly Sample[] Feed =
    [
        Batch(0, 2, Ill(1), Ill(2, 1200)),
        Batch(1, 4, Ill(4), new Report { Name = "ill", End = 3 }),
        Batch(2, 4, Ill(2)),
        Batch(3, 10, Ill(10)),
        Batch(4, 12, Ill(12)),
    ];

    // Ten steps of twenty daily reports go far past what a saved posterior keeps, and then the first report is revised.
    private static readonly Sample[] LongFeed =
    [
        .. Enumerable.Range(1, 200).Select(day => Ill(day, 1000)).Chunk(20)
            .Select((reports, step) => Batch((uint)step, reports[^1].End, reports)),
        Batch(10, 200, Ill(1, 1050)),
        Batch(11, 201, Ill(201, 1000)),
    ];

    [Theory]
    [InlineData(Growth.Yaml, PolicyStatus.Optimal, PolicyStatus.Finished)]
    [InlineData(Growth.WithoutHorizon, PolicyStatus.EstimateOnly, PolicyStatus.EstimateOnly)]
    public async Task Revisions_and_advice_survive_restarts_and_idleness(string yaml, PolicyStatus early, PolicyStatus atEnd)
    {
        await using StoringController controller = await StartAsync();
        List<Policy> policies = await BrokenLikeUnbrokenAsync(controller, new() { ScenarioYaml = yaml }, Feed);

        Assert.Equal([early, early, early, atEnd, PolicyStatus.EstimateOnly], policies.Select(policy => policy.Status));
        Assert.True(policies[^1] is { Plan: null, Schedule: null, Forecasts.Count: > 0 });
        Assert.InRange(policies[1].Estimates[^1].Values["r"].Mean, 0, Growth.Rate - 0.005);
        Assert.Equal(Growth.Rate, policies[2].Estimates[^1].Values["r"].Mean, 0.004);
        IList<StoredStep> stored = await controller.StepsAsync("broken");
        Assert.Equal(Feed, stored.Select(step => step.Sample));
        Assert.Equal(policies, stored.Select(step => step.Policy));
        Assert.Equal(policies[0], await controller.StepAsync("broken", Feed[0]));
        await FailsAsync(StatusCode.AlreadyExists, controller.StepAsync("broken", Batch(0, 2, Ill(1), Ill(2))));
        Assert.Equal(Growth.Rate, controller.Events("Step")[^1].GetProperty("Estimates").GetProperty("r").GetDouble(), 0.004);
    }

    [Theory]
    [InlineData(Control.RulesInRunsTests.Tiers, "")]
    [InlineData("min: 0, max: 1, hold: 2.5, notice: 1.5, change_cost: 0.01", "")]
    [InlineData("min: 0, max: 1, hold: 3, max_change: 0.4", "constraints: {terminal: [integral(u) <= 9, peak(x) <= 9]}")]
    public async Task Clocks_and_budgets_survive_restarts_and_idleness(string rules, string constraints)
    {
        await using StoringController controller = await StartAsync();
        Sample[] swinging = [.. Enumerable.Range(0, 12).Select(step => Regulator.Sample((uint)step, step, 3 * Math.Cos(step)))];

        string yaml = Control.RulesInRunsTests.Yaml(rules) + constraints;
        List<Policy> policies = await BrokenLikeUnbrokenAsync(controller, new() { ScenarioYaml = yaml }, swinging);

        Assert.All(policies, policy => Assert.Equal(PolicyStatus.Optimal, policy.Status));
        Assert.InRange(policies.SelectMany(policy => policy.Schedule.Controls["u"].Values).Distinct().Count(), 2, 5);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task Spent_risk_and_seen_uptake_survive_restarts_and_idleness(bool ofReports)
    {
        await using StoringController controller = await StartAsync();
        string yaml = Control.RulesInRunsTests.Yaml("min: 0, max: 1")
            + "constraints: {path: [x <= 1.2]}\nstress: {uptake: {u: {distribution: uniform, min: 0.2, max: 1}}}";
        yaml = yaml.Replace("x^2 + 0.1*u^2", "u^2", StringComparison.Ordinal);
        Sample[] samples = [.. Enumerable.Range(0, 6).Select(step => ofReports ? Seen(step) : Measured(step))];

        List<Policy> policies = await BrokenLikeUnbrokenAsync(controller, new() { ScenarioYaml = yaml, Risk = 0.2 }, samples);

        Assert.All(policies, policy => Assert.Equal(0.2, policy.Risk.Accepted));
        Assert.Contains(policies, policy => policy.Warnings.Any(warning => warning.Contains("of the advised u takes place")));

        static Sample Measured(int step) => new(Regulator.Sample((uint)step, step, 1)) { AppliedControls = { ["u"] = 0.2 } };

        static Sample Seen(int step)
        {
            Sample sample = Batch((uint)step, step + 1, new Report { Name = "seen", End = step + 1, Value = 11 });
            sample.Reports.Applied.Add(new AppliedControl { Name = "u", Start = step, End = step + 1, Value = 0.2 });
            return sample;
        }
    }

    [Fact]
    public async Task A_revision_of_the_first_report_of_a_long_run_survives_restarts_and_idleness()
    {
        await using StoringController controller = await StartAsync();

        await BrokenLikeUnbrokenAsync(controller, new() { ScenarioYaml = Growth.WithoutHorizon }, LongFeed);
    }

    [Fact]
    public async Task Loading_a_run_reads_its_history_only_for_a_deep_revision()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Growth.WithoutHorizon);
        foreach (Sample sample in LongFeed[..^3])
        {
            await controller.StepAsync("run", sample);
        }

        await controller.Service<StoreWriter>().WriteAsync(database => database.Execute("DELETE FROM steps WHERE step = 0"));
        await controller.RestartAsync();

        Assert.NotEmpty((await controller.StepAsync("run", LongFeed[^3])).Estimates);
        await FailsAsync(StatusCode.DataLoss, controller.StepAsync("run", LongFeed[^2]));
    }

    [Fact]
    public async Task The_replay_of_a_run_of_the_first_format_is_kept_when_its_callers_leave()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Growth.WithoutHorizon);
        await controller.StepAsync("run", Feed[0]);
        byte[]? saved = controller.Service<IRunStore>().FindCheckpoint("run")!.Posterior;
        await controller.Service<StoreWriter>().WriteAsync(database => database.Execute("UPDATE progress SET posterior = NULL"));
        await controller.RestartAsync();

        using (var congestion = new Congestion(controller))
        {
            for (int attempt = 0; attempt < 2; attempt++)
            {
                using var leave = new CancellationTokenSource();
                Task step = controller.StepAsync("run", Feed[1], new CallOptions(cancellationToken: leave.Token));
                await UntilAsync(() => controller.Service<RunRegistry>().IsDriven("run"));
                await congestion.UntilAStepWaitsAsync();
                await leave.CancelAsync();
                await FailsAsync(StatusCode.Cancelled, step);
                await UntilAsync(() => !controller.Service<RunRegistry>().IsDriven("run"));
            }

            Assert.Equal(1, controller.Service<Controller.Scheduling.SolveScheduler>().Waiting);
        }

        await UntilAsync(() => controller.Service<IRunStore>().FindCheckpoint("run")!.Posterior is not null);
        Assert.Equal(saved, controller.Service<IRunStore>().FindCheckpoint("run")!.Posterior);
    }

    [Fact]
    public async Task A_deep_revision_stops_with_its_first_caller_and_outlives_the_later_ones()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Growth.WithoutHorizon);
        await controller.CreateAsync("calm", Growth.WithoutHorizon);
        foreach (Sample sample in LongFeed[..^2])
        {
            await Task.WhenAll(controller.StepAsync("run", sample), controller.StepAsync("calm", sample));
        }

        // Each caller leaves just as the replay begins.
        var leave = new CancellationTokenSource();
        int replays = 0;
        RunSlot slot = controller.Service<RunRegistry>().Hold("run");
        Run run = slot.Run!;
        Posterior posterior = Estimators.For(run.Controller.Estimated, ofReports: true)
            .Load(run.Policy!.Posterior!.Save(), History);
        slot.Run = run with { Policy = run.Policy.With(posterior, run.Policy.Past, TimeSpan.Zero) };

        await Assert.ThrowsAnyAsync<OperationCanceledException>(TryAsync);
        Assert.Null(slot.Unfinished!.Estimate);
        await Assert.ThrowsAnyAsync<OperationCanceledException>(TryAsync);
        Policy policy = await TryAsync();

        Assert.Equal(2, replays);
        Assert.Null(slot.Unfinished);
        Assert.Equal((await controller.StepAsync("calm", LongFeed[^2])).Estimates, policy.Estimates);

        async Task<Policy> TryAsync()
        {
            leave = new CancellationTokenSource();
            await using RunDriver driver =
                await controller.Service<RunLifecycle>().DriveAsync("run", new Caller(null, leave.Token, leave.Token));
            return await controller.Service<RunStepper>().AnswerAsync(driver, LongFeed[^2]);
        }

        IEnumerable<Evidence> History()
        {
            replays++;
            leave.Cancel();
            return LongFeed[..^2].Select(SampleMapping.FromMessage).Select(read => new ReportEvidence(read.Time, read.Reports!));
        }
    }

    [Fact]
    public async Task A_posterior_that_does_not_fit_its_run_is_data_loss()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Growth.Yaml);
        await controller.StepAsync("run", Feed[0]);
        long key = controller.Service<IRunStore>().FindRow("run")!.Key;
        await controller.Service<IRunStore>().AddPosteriorAsync(key, 1, [1, 2, 3]);
        await controller.RestartAsync();

        await FailsAsync(StatusCode.DataLoss, controller.StepAsync("run", Feed[1]));
    }

    [Fact]
    public async Task What_was_learnt_from_states_survives_restarts_and_idleness()
    {
        await using StoringController controller = await StartAsync();
        Sample[] samples =
        [
            .. Enumerable.Range(0, 4).Select(k =>
                new Sample { Step = (uint)k, Time = 2 * k, Values = { ["I"] = Growth.At(2 * k) } }),
        ];
        var open = new OpenRun { ScenarioYaml = Growth.Yaml, Policy = PolicyKind.Adaptive };
        List<Policy> policies = await BrokenLikeUnbrokenAsync(controller, open, samples);

        Assert.Equal(Growth.Rate, policies[^1].Estimates.Single().Values["r"].Mean, 1e-3);
        await FailsAsync(StatusCode.InvalidArgument, controller.StepAsync("broken", Batch(4, 8)));
        await FailsAsync(StatusCode.AlreadyExists, controller.CreateAsync("broken", Growth.Yaml));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_robust_run_survives_restarts_and_idleness(bool sendsReports)
    {
        await using StoringController controller = await StartAsync();
        Sample[] samples = sendsReports ? Feed[..3] :
        [
            .. Enumerable.Range(0, 4).Select(k =>
                new Sample { Step = (uint)k, Time = 2 * k, Values = { ["I"] = Growth.At(2 * k) } }),
        ];
        const string Range = "uncertainty: {r: {distribution: uniform, min: 0.05, max: 0.3}}\nconstraints: {path: [I <= 5000]}";
        var open = new OpenRun { ScenarioYaml = Growth.Yaml + Range, Policy = PolicyKind.Robust };
        List<Policy> policies = await BrokenLikeUnbrokenAsync(controller, open, samples);

        Assert.All(policies, policy => Assert.Equal(PolicyStatus.Optimal, policy.Status));
        Assert.All(policies, policy => Assert.Equal(sendsReports, policy.Estimates.Count > 0));
    }

    [Fact]
    public async Task The_robust_policy_can_be_asked_for_over_http()
    {
        await using WebController controller = await WebController.StartAsync();
        await controller.JsonAsync("POST /v1/runs?run_id=a&policy=robust", Robust.Steering.Yaml, "application/yaml");
        JsonElement policy = await controller.JsonAsync("POST /v1/runs/a/steps", """{"time": 0, "values": {"x": 1}}""");
        (_, string refusal) = await controller.SendAsync("POST /v1/runs?policy=robust", Growth.Yaml, "application/yaml");

        Assert.Equal(11.0 / 32, policy.Number("plan", "cost"), 1e-6);
        Assert.Contains("the robust policy plans for a range", refusal, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_wrong_batch_is_rejected_by_its_field_and_harms_nothing()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", Growth.Yaml);
        await controller.StepAsync("run", Batch(0, 2, Cases(0, 2)));
        (TestCall call, _) = await controller.ResumeAsync("run");
        using TestCall stream = call;
        (Sample Sample, string Field)[] mistakes =
        [
            (Batch(1, 4, Ill(3), new Report { Name = "il", End = 4 }), "reports.reports[1].name"),
            (Batch(1, 4, Ill(3, double.NaN)), "reports.reports[0].value"),
            (Batch(1, 4, Ill(5)), "reports.reports[0].end"),
            (Batch(1, 4, new Report(Ill(3)) { AsOf = "3 May" }), "reports.reports[0].as_of"),
            (Batch(1, 4, Cases(3, 4), Cases(2, 3.5)), "reports.reports[0].start"),
            (new(Batch(1, 4)) { Reports = new() { Applied = { new AppliedControl { Name = "v", End = 1 } } } },
                "reports.applied[0].name"),
            (new(Batch(1, 4)) { Values = { ["I"] = 1 } }, "values"),
            (new(Batch(1, 4)) { AppliedControls = { ["u"] = 0 } }, "applied_controls"),
            (new() { Step = 1, Time = 4, Values = { ["I"] = 1 } }, "reports"),
            (Batch(1, 1), "time"),
        ];

        foreach ((Sample sample, string field) in mistakes)
        {
            Assert.Equal(field, (await call.SendAsync(sample)).Rejection?.Field);
        }

        Assert.Equal(PolicyStatus.Optimal, (await call.SendAsync(Batch(1, 4, Cases(2, 4)))).Policy.Status);
        Policy overlapping = (await call.SendAsync(Batch(2, 6, Cases(3, 6)))).Policy;
        Assert.Contains(overlapping.Warnings, warning => warning.Contains("overlaps", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Reports_and_the_policy_can_be_given_as_json_over_http()
    {
        await using WebController controller = await WebController.StartAsync();
        await controller.JsonAsync("POST /v1/runs?run_id=a&policy=mpc", Growth.Yaml, "application/yaml");
        JsonElement policy = await controller.JsonAsync("POST /v1/runs/a/steps", """
            {"time": 2,
             "reports": {"reports": [{"name": "ill", "end": 1, "value": null}, {"name": "ill", "end": 2, "value": 1492}]}}
            """);

        Assert.Equal(Growth.Rate, policy.GetProperty("estimates").EnumerateArray().Last().Number("values", "r", "mean"), 0.01);
        Assert.Equal("POLICY_KIND_MPC", (await controller.JsonAsync("GET /v1/runs/a")).GetProperty("open").Text("policy"));
        Assert.Contains("mpc or adaptive or robust", (await controller.SendAsync("POST /v1/runs?policy=best", "{}")).Item2);
    }

    [Theory]
    [InlineData(Growth.Yaml)]
    [InlineData(Growth.WithoutHorizon)]
    public async Task A_run_of_reports_is_shown_and_exported_with_its_revisions(string yaml)
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run", yaml);
        foreach (Sample sample in Feed)
        {
            await controller.StepAsync("run", sample);
        }

        using var tool = new Tool();
        string address = $"--controller {controller.Host.Address}";
        string shown = (await tool.RunAsync($"runs show run {address}")).Output;
        Assert.Matches(@"(?s)r is estimated at 0\.(2|199).*estimate_only", shown);
        Assert.Equal(0, (await tool.RunAsync($"runs export run --out here {address}")).ExitCode);
        string[] rows = File.ReadAllLines(tool.PathOf("here/reports.csv"));
        Assert.Superset(new HashSet<string> { "0,ill,0,2,1200,", "1,ill,0,3,,", "2,ill,0,2,1492," }, rows.ToHashSet());
        Assert.Contains("4,12,r,0.", tool.Read("here/estimates.csv"));
    }

    /// <returns>The policies of the run that left memory before each step.</returns>
    private static async Task<List<Policy>> BrokenLikeUnbrokenAsync(StoringController controller, OpenRun open, Sample[] samples)
    {
        List<Policy> unbroken = [], broken = [];
        await controller.Client.CreateRunAsync(new() { Open = new(open) { RunId = "unbroken" } });
        await controller.Client.CreateRunAsync(new() { Open = new(open) { RunId = "broken" } });
        foreach (Sample sample in samples)
        {
            unbroken.Add(await controller.StepAsync("unbroken", sample));
        }

        foreach (Sample sample in samples)
        {
            await (sample.Step % 2 == 0 ? controller.RestartAsync() : Task.CompletedTask);
            controller.Clock.Advance(TimeSpan.FromSeconds(2 * ControllerOptions.DefaultIdleSeconds));
            Assert.Equal(0, controller.Service<RunRegistry>().RunsInMemory);
            broken.Add(await controller.StepAsync("broken", sample));
        }

        Assert.Equal(unbroken.Select(Untimed), broken.Select(Untimed));
        return broken;

        static Policy Untimed(Policy policy) => new(policy) { Statistics = new(policy.Statistics) { SolveSeconds = 0 } };
    }

    private static Report Ill(double day, double? value = null) =>
        new() { Name = "ill", End = day, Value = value ?? Math.Round(Growth.At(day)) };

    private static Report Cases(double start, double end) =>
        new() { Name = "cases", Start = start, End = end, Value = Math.Round(Growth.At(end) - Growth.At(start)) };

    private static Sample Batch(uint step, double time, params Report[] reports) =>
        new() { Step = step, Time = time, Reports = new() { Reports = { reports } } };
}
