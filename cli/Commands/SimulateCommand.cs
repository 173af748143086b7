using System.Collections.Immutable;
using System.CommandLine;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Reports;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Cli.Commands;

/// <summary>Follows a scenario's model under controls that the user chooses.</summary>
internal sealed class SimulateCommand : Command
{
    private const int DefaultIntervals = 200;

    private readonly ScenarioOptions _scenario;
    private readonly Option<string?> _out = OutputFolder.Option();

    private readonly Option<string[]> _control = ScenarioOptions.Assignments(
        "--control", "NAME=EXPRESSION",
        "A rule for a control, which may use t and the states; the others stay at their baseline.");

    private readonly Option<double?> _until = ValueOption.Time("--until", "The final time, instead of the scenario's horizon.");

    private readonly Option<int> _intervals = ValueOption.Number(
        "--intervals", "N", "How many equal intervals to report; accuracy does not depend on it.", 1, Limits.Intervals,
        DefaultIntervals);

    private readonly Option<int> _seed = ValueOption.Number(
        "--seed", "N", "The seed of model.noise and of the reports' noise.", 0, int.MaxValue, 0);

    private readonly Option<string?> _reports = ValueOption.Name(
        "--reports", "FILE", "Write the noisy, delayed reports of the scenario's observations to this CSV file.", "a file name");

    private readonly Option<double?> _reportInterval = ReportIntervalOption.Create();

    public SimulateCommand(string name)
        : base(name, "Simulate a scenario's model under controls that you choose.")
    {
        _scenario = new ScenarioOptions(this);
        foreach (Option option in (Option[])[_out, _control, _until, _intervals, _reports, _reportInterval, _seed])
        {
            Options.Add(option);
        }

        SetAction((parsed, cancellation) => Task.FromResult(Execute(parsed, cancellation)));
    }

    private static bool IsOutside(ControlVariable control, double value)
    {
        double rounding = 1e-9 * (control.Max - control.Min);
        return !(value >= control.Min - rounding && value <= control.Max + rounding);
    }

    private static string Bounds(ControlVariable control) =>
        $"its bounds, {Wording.Number(control.Min)} to {Wording.Number(control.Max)}";

    private static void WarnOfClipping(Presenter presenter, Scenario scenario, ImmutableArray<Definition> rules, Trajectory path)
    {
        ImmutableArray<ImmutableArray<double>> wanted =
            TrajectoryFormulas.Evaluate(scenario, path, [.. rules.Select(rule => rule.Formula)], midway: false);
        foreach ((Definition rule, ImmutableArray<double> values) in rules.Zip(wanted))
        {
            ControlVariable control = scenario.Controls.Single(known => known.Name == rule.Name);
            if (Array.FindIndex([.. values], value => IsOutside(control, value)) is >= 0 and int first)
            {
                string moment = scenario.Moment(path.Times[first]);
                presenter.Warn($"The rule for {rule.Name} leaves {Bounds(control)}, first at {moment}; it is held within them.");
            }
        }
    }

    private int Execute(ParseResult parsed, CancellationToken cancellation)
    {
        Scenario scenario = _scenario.Load(parsed);
        ImmutableArray<Definition> rules = Rules(parsed, scenario);
        double end = parsed.GetValue(_until) ?? scenario.Horizon?.Max
            ?? throw new ScenarioException(scenario.Origin, 0, "the scenario has no 'horizon'; give the final time with --until");
        var presenter =
            new Presenter(parsed, scenario, _scenario.WantsJson(parsed), parsed.GetValue(_out)) { Seed = parsed.GetValue(_seed) };
        if (scenario.Horizon is { IsFree: true } && parsed.GetValue(_until) is null)
        {
            presenter.Warn("The final time is free, so the simulation runs to the latest one; --until chooses another.");
        }

        string? file = parsed.GetValue(_reports);
        double? reportInterval = ReportIntervalOption.Read(parsed, _reportInterval, file is not null);
        var noise = BrownianPath.Over(end, parsed.GetValue(_seed));
        var simulator = Simulator.OfModel(scenario, rules, noise);
        double[] baseline = [.. scenario.Controls.Select(control => control.Baseline)];
        for (int k = 1, intervals = parsed.GetValue(_intervals); k <= intervals; k++)
        {
            simulator.Advance(k == intervals ? end : end * k / intervals, baseline, cancellation);
        }

        var outcome = Outcome.Of(simulator);
        WarnOfClipping(presenter, scenario, rules, outcome.Trajectory);
        if (file is not null)
        {
            var reporter = ReportSimulator.OfModel(
                scenario, rules, parsed.GetValue(_seed), reportInterval ?? new SimulatedFeed(scenario).Interval, noise);
            ReportFile.Write(file, scenario, reporter.Advance(end, baseline, cancellation), presenter);
        }

        presenter.Present(
            () => [.. Verdicts.Of(scenario, outcome.Result), .. StateLines.Final(scenario, i => outcome.Result.FinalState[i])],
            json => json.Write(scenario, outcome),
            () => CommandReports.Of(scenario, outcome));
        return ExitCode.Done;
    }

    /// <summary>Of two rules for one control, the later holds. A plain number outside the bounds can only be a mistake.</summary>
    private ImmutableArray<Definition> Rules(ParseResult parsed, Scenario scenario)
    {
        var rules = new Dictionary<string, Definition>();
        foreach ((string name, string expression) in ScenarioOptions.Read(parsed, _control))
        {
            Formula rule = scenario.ParseControlFormula(name, expression, _control.Name);
            ControlVariable control = scenario.Controls.Single(known => known.Name == name);
            rules[name] = !rule.Root.Names().Any() && IsOutside(control, rule.Root.Evaluate(_ => double.NaN))
                ? throw new CommandException($"{_control.Name}: {name} = {expression} is outside {Bounds(control)}")
                : new Definition(name, rule);
        }

        return [.. rules.Values];
    }
}
