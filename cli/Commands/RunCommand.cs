using System.CommandLine;
using EpiMpc.Cli.Hosting;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Controller;
using EpiMpc.PlantSim;
using EpiMpc.Reports;
using EpiMpc.Reports.Summaries;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Cli.Commands;

/// <summary>Runs a scenario's plant under a policy, and compares the result with the fixed plan's.</summary>
internal sealed class RunCommand : Command
{
    private const string LogFile = "controller-log.jsonl";

    private readonly ScenarioOptions _scenario;
    private readonly PlantFlags _plant;
    private readonly Option<double> _threshold = ServeCommand.DeviationThreshold();
    private readonly Option<string?> _out =
        OutputFolder.Option("The folder for CSV files, report.html and the log. [default: epimpc-out/NAME]");

    public RunCommand(string name)
        : base(name, "Run the closed loop: a controller and a simulated plant, over gRPC.")
    {
        _scenario = new ScenarioOptions(this, defaultScenario: "simr", hasPlant: true, hasRisk: true);
        Options.Add(_out);
        _plant = new PlantFlags(this, hostsController: true);
        Options.Add(_threshold);
        SetAction(ExecuteAsync);
    }

    private async Task<int> ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario named = _scenario.Named(parsed);
        RefuseIdleOptions(parsed, _plant.Policy(parsed, named));
        Scenario scenario = await ResolveAsync(parsed, named, cancellation);
        PolicyKind policy = _plant.Policy(parsed, scenario);
        string folder = parsed.GetValue(_out) ?? OutputFolder.DefaultFor(scenario.Name);
        var presenter =
            new Presenter(parsed, scenario, _scenario.WantsJson(parsed), folder) { Seed = parsed.GetValue<int>("--seed") };
        _scenario.WarnOfIdleRisk(parsed, [policy], presenter.Warn);
        if (policy is not (PolicyKind.None or PolicyKind.Threshold or PolicyKind.Stochastic or PolicyKind.Chance))
        {
            presenter.WarnOfIgnoredNoise(" in this policy's plans, though the plant has it; --policy stochastic plans for it");
        }

        using var waiting = WorkProgress.Start(parsed.InvocationConfiguration.Error, () => "finding the first plan");
        var printer = new StepPrinter(scenario, presenter.Progress) { Waiting = waiting };
        RunRecord run = policy.IsPredictive()
            ? await CloseLoopAsync(parsed, scenario, presenter, printer, cancellation)
            : new LocalRun(scenario, presenter.Seed.Value, printer.Print, presenter.Warn).Run(policy, cancellation);
        var summary = PathSummary.Of(run, cancellation);
        presenter.Present(
            () => ["", .. summary?.Lines(Verdicts.Of(run)) ?? Verdicts.Of(run)],
            json =>
            {
                json.Write(run);
                json.WriteSummary(scenario, summary);
            },
            () => CommandReports.Of(run).With(summary));
        return ExitCode.Done;
    }

    private async Task<Scenario> ResolveAsync(ParseResult parsed, Scenario scenario, CancellationToken cancellation)
    {
        if (_plant.Connection.Read(parsed) is { } controller)
        {
            scenario = await StoredRuns.ResolveScenarioAsync(controller, scenario, _plant.RunId(parsed), cancellation);
        }

        return _scenario.Apply(parsed, scenario);
    }

    /// <summary>An option that could have no effect is refused, so that nobody believes it had one.</summary>
    private void RefuseIdleOptions(ParseResult parsed, PolicyKind policy)
    {
        if (!policy.IsPredictive() && parsed.FirstGiven([.. _plant.ClosedLoopOnly, _threshold]) is { } idle)
        {
            throw new CommandException($"{idle.Name} needs --policy mpc, adaptive, robust or chance: "
                + $"the policy '{policy.Name()}' uses no controller");
        }

        HostingFlags.RefuseMisplaced(parsed, _plant.Connection, _threshold, "run");
    }

    private async Task<RunRecord> CloseLoopAsync(
        ParseResult parsed, Scenario scenario, Presenter presenter, StepPrinter printer, CancellationToken cancellation)
    {
        if (_plant.Connection.Read(parsed) is { } given)
        {
            return await RunAgainstAsync(given);
        }

        // The controller appends to its log, but the folder is about this run alone.
        string log = presenter.Folder!.PathOf(LogFile);
        File.Delete(log);
        await using PrivateController hosted = await PrivateController.StartAsync(
            new ControllerOptions { LogFile = log, DeviationThreshold = parsed.GetValue(_threshold) }, cancellation);
        return await RunAgainstAsync(hosted.Connection);

        async Task<RunRecord> RunAgainstAsync(ConnectionOptions controller)
        {
            PlantOptions options = _plant.Read(parsed, scenario, controller);
            PlantRun run = await PlantClient.RunAsync(scenario, options, printer.Print, cancellation);
            return run.Record(presenter.Warn, cancellation);
        }
    }
}
