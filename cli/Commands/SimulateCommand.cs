using System.CommandLine;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Json;
using EpiMpc.Cli.Output;
using EpiMpc.Cli.Progress;
using EpiMpc.CommandLine;
using EpiMpc.Control.Plants;
using EpiMpc.Reports;
using EpiMpc.Reports.Outlooks;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Cli.Commands;

/// <summary>Follows a scenario's model under controls that the user chooses.</summary>
internal sealed class SimulateCommand : Command
{
    private const int DefaultIntervals = 200;

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();
    private readonly Option<string?> _from = FromOption.Create();

    private readonly Option<string[]> _control = ScenarioOptions.Assignments(
        "--control", "NAME=EXPRESSION",
        "Set a control to a level's name, or to a formula of t and the states; the others stay at their baseline.");

    private readonly Option<double?> _until = ValueOption.Time("--until", "The final time, instead of the scenario's horizon.");

    private readonly Option<int> _intervals = ValueOption.Number(
        "--intervals", "N", "How many equal intervals to report; accuracy does not depend on it.", 1, Limits.Intervals,
        DefaultIntervals);

    private readonly Option<int> _seed = ValueOption.Number(
        "--seed", "N", "The seed of model.noise, --individuals, --reports and the draws of --from.", 0, int.MaxValue, 0);

    private readonly Option<string?> _reports = ValueOption.Name(
        "--reports", "FILE", "Write the noisy, delayed reports of the scenario's observations to this CSV file.", "a file name");

    private readonly Option<double?> _reportInterval = ReportIntervalOption.Create();

    public SimulateCommand(string name)
        : base(name, "Simulate a scenario's model under controls that you choose.")
    {
        _scenario = new ScenarioOptions(this, simulates: true);
        foreach (Option option in (Option[])[_out, _control, _until, _intervals, _reports, _reportInterval, _seed, _from])
        {
            Options.Add(option);
        }

        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private static void PresentSpread(Presenter presenter, Scenario scenario, Outcome medians, Outlook outlook)
    {
        outlook.Failures().ToList().ForEach(presenter.Warn);
        var spread = new SpreadReport(scenario, outlook);
        presenter.Present(
            () => [.. Verdicts.Of(scenario, medians.Result), .. spread.Lines()],
            json =>
            {
                json.Write(scenario, medians);
                json.Object("spread", () => json.WriteSpread(scenario, outlook));
            },
            () => spread.AddedTo(CommandReports.Of(scenario, medians)));
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = FromOption.Apply(parsed, _from, _scenario.Load(parsed), parsed.GetValue(_until));
        var rules = new FeedbackRules(scenario, ScenarioOptions.Read(parsed, _control), _control.Name);
        double end = parsed.GetValue(_until) ?? scenario.FinalTimes?.Max
            ?? throw new ScenarioException(scenario.Origin, 0, "the scenario has no 'horizon'; give the final time with --until");
        var presenter =
            new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out)) { Seed = parsed.GetValue(_seed) };
        if (scenario.Horizon is { IsFree: true } && parsed.GetValue(_until) is null)
        {
            presenter.Warn("The final time is free, so the simulation runs to the latest one; --until chooses another.");
        }

        string? file = parsed.GetValue(_reports);
        double? reportInterval = ReportIntervalOption.Read(parsed, _reportInterval, file is not null);
        int seed = parsed.GetValue(_seed);
        using var progress = WorkProgress.Start(parsed.InvocationConfiguration.Error, () => "simulating");
        var outcome = Outcome.Of(rules.Simulate(end, parsed.GetValue(_intervals), seed, cancellation));
        foreach (string caution in rules.Cautions(outcome.Trajectory).Concat(rules.Breaches(end, seed, cancellation)))
        {
            presenter.Warn(caution);
        }

        if (file is not null)
        {
            reportInterval ??= new SimulatedFeed(scenario).Interval;
            ReportFile.Write(file, scenario, rules.Reports(end, reportInterval, seed, cancellation), presenter);
        }

        if (scenario.PosteriorStart is not null)
        {
            Outlook outlook = OutlookStudy.OfSimulation(scenario, rules, end, seed, cancellation);
            progress.Dispose();
            PresentSpread(presenter, scenario, outcome, outlook);
            return ExitCode.Done;
        }

        var summary = PathSummary.Of(scenario, outcome, seed, cancellation);
        progress.Dispose();
        List<string> answer = Verdicts.Of(scenario, outcome.Result);
        presenter.Present(
            () => [.. summary?.Lines(answer) ?? answer, .. StateLines.Final(scenario, i => outcome.Result.FinalState[i])],
            json =>
            {
                json.Write(scenario, outcome);
                json.WriteSummary(scenario, summary);
            },
            () => CommandReports.Of(scenario, outcome).With(summary));
        return ExitCode.Done;
    }
}
