using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Sharding;
using EpiMpc.Cli.Stress;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Reports.Stress;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.Cli.Commands;

/// <summary>Compares policies on many plants drawn from what the scenario leaves uncertain.</summary>
internal sealed class StressCommand : Command
{
    public static readonly string[] Examples =
    [
        "stress simr-uncertain --draws 1000",
        "stress simr-uncertain --draws 1000 --policies fixed --replay 17",
        "stress simr --posterior samples.csv --policies fixed,mpc,clairvoyant",
        "stress hospital --draws 5000 --slurm 20 --sbatch=--time=1:00:00",
    ];

    private readonly ScenarioOptions _scenario;
    private readonly StressFlags _flags;
    private readonly ShardFlags _shards;

    private readonly Option<int?> _replay = ValueOption.Create<int?>(
        "--replay", "INDEX", "Show this draw as a full run of the first of --policies.", "a draw's index, from 0", IsIndex, null);

    private readonly Option<string?> _out =
        OutputFolder.Option("The folder for CSV files, report.html, checkpoint and shards. [default: epimpc-out/NAME/stress]");

    public StressCommand(string name)
        : base(name, "Compare policies under uncertainty: how often each misses, what it costs and what makes it fail.")
    {
        _scenario = new ScenarioOptions(this, hasRisk: true, simulates: true);
        _flags = new StressFlags(this);
        _shards = new ShardFlags(this, "draws");
        Options.Add(_replay);
        Options.Add(_out);
        SetAction(ExecuteAsync);
    }

    private static bool IsIndex(string text, out int? index) => (index = int.TryParse(text, out int value) ? value : null) >= 0;

    private Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _shards.Check(parsed, _replay);
        Scenario scenario = _flags.Start(parsed, _scenario.Load(parsed));
        _flags.RefuseCertainty(parsed, scenario);
        string folder = parsed.GetValue(_out) ?? Path.Combine(OutputFolder.DefaultFor(scenario.Name), "stress");
        return parsed.GetValue(_replay) is { } index
            ? ReplayAsync(parsed, scenario, folder, index, cancellation)
            : TestAsync(parsed, scenario, folder, cancellation);
    }

    private Presenter PresenterFor(ParseResult parsed, Scenario scenario, string folder) =>
        new(parsed, scenario, _scenario.WantsJson(parsed), folder) { Seed = _flags.Seed(parsed) };

    private async Task<int> ReplayAsync(
        ParseResult parsed, Scenario scenario, string folder, int index, CancellationToken cancellation)
    {
        if (index >= _flags.Draws(parsed))
        {
            throw new CommandException(
                $"--replay {index}: the draws are 0 to {_flags.Draws(parsed) - 1}; give the same --draws as the test had");
        }

        PolicyKind policy = _flags.Policies(parsed)?[0]
            ?? PolicyKinds.DefaultFor(scenario, ofReports: PolicyKind.Adaptive.Suits(scenario));

        // A replay must not replace the report of the test that it comes from.
        bool isShared = parsed.GetValue(_out) is null || File.Exists(Path.Combine(folder, StressReport.DrawsFile));
        Presenter presenter =
            PresenterFor(parsed, scenario, isShared ? Path.Combine(folder, $"draw-{index}-{policy.Name()}") : folder);
        StressSettings settings = await _flags.ReadAsync(parsed, scenario, presenter.Warn, cancellation);
        var runner = new StressRunner(scenario, settings with { Policies = [policy] }, cancellation: cancellation);
        DrawReplay.Show(scenario, runner, index, policy, presenter, cancellation);
        return ExitCode.Done;
    }

    private async Task<int> TestAsync(ParseResult parsed, Scenario scenario, string folder, CancellationToken cancellation)
    {
        Presenter presenter = PresenterFor(parsed, scenario, folder);
        StressSettings settings = await _flags.ReadAsync(parsed, scenario, presenter.Warn, cancellation);
        _scenario.WarnOfIdleRisk(parsed, settings.Policies, presenter.Warn);

        // A merge names its missing shards before anything is solved. Otherwise a failed solve stops the test before it starts.
        StressRunner? runner = _shards.Merges(parsed) ? null : RunnerFor(parsed, scenario, settings, presenter, cancellation);
        using var session = new WorkSession<DrawResult>(_shards, parsed, presenter, settings.WorkOn(scenario));
        DrawResult[]? draws = await session.RunAsync(
            left => runner!.Run(left, _shards.Threads(parsed), cancellation).Select(result => (result.Draw.Index, result)),
            cancellation);
        if (draws is null)
        {
            return ExitCode.Done;
        }

        runner ??= RunnerFor(parsed, scenario, settings, presenter, cancellation);
        var test = new StressSummary(scenario, runner.Sampler.Names, draws);
        List<string> answer =
            new StressVerdict(test).Lines((draw, policy) => _flags.ReplayCommand(parsed, scenario, draw, policy));
        var report = new StressReport(test);
        var fans = new FanCharts(test, runner.Fan, TrajectoryFormulas.Predicted(scenario, runner.Nominal.Plan!));
        presenter.Present(() => report.Text(answer), json => json.Write(test), () => report.Of(answer, fans));
        session.DeleteCheckpoint();
        return test.Policies.Any(policy => policy.Cost.Count > 0)
            ? ExitCode.Done
            : throw new NoSolutionException($"no policy finished any draw; {StressReport.DrawsFile} gives each cause");
    }

    // A process that only gathers the draws needs the nominal plan for its charts, and no policy's first plan.
    private StressRunner RunnerFor(
        ParseResult parsed, Scenario scenario, StressSettings settings, Presenter presenter, CancellationToken cancellation)
    {
        settings.Policies.ToList().ForEach(policy => policy.RequireSections(scenario));
        StressSettings needed = _shards.ComputesHere(parsed) ? settings : settings with { Policies = [] };
        var runner = new StressRunner(scenario, needed, cancellation: cancellation);
        if (runner.Nominal.Message.Length > 0)
        {
            presenter.Warn($"The nominal plan: {runner.Nominal.Message}");
        }

        return runner;
    }
}
