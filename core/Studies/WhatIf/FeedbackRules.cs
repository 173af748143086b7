using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.WhatIf;

/// <summary>Formulas of time and the states for some of a scenario's controls. The others stay at their baselines.</summary>
internal sealed class FeedbackRules
{
    // A rule that is written to reach a bound may pass it by this share of the control's range, through rounding alone.
    private const double Rounding = 1e-9;

    // An average over an interval is integrated, so it is exact only to about this share of the range.
    private const double SimulatedRounding = 1e-6;

    // A block is cut here to see whether a control varies in it. An uneven cut also shows a variation that is symmetric.
    private const double BlockCut = 0.382;

    private readonly Scenario _scenario;
    private readonly ImmutableArray<Definition> _rules;
    private readonly double[] _baselines;

    /// <summary>Of two rules for one control, the later holds. The origin is what an error blames.</summary>
    /// <exception cref="ScenarioException">A rule is not valid, or is a plain number outside its control's bounds.</exception>
    public FeedbackRules(Scenario scenario, IEnumerable<(string Control, string Expression)> texts, string origin)
    {
        _scenario = scenario;
        _baselines = [.. scenario.Controls.Select(control => control.Baseline)];
        var rules = new Dictionary<string, Definition>();
        foreach ((string name, string expression) in texts)
        {
            Formula rule = scenario.ParseControlFormula(name, LevelNamed(name, expression) ?? expression, origin);
            if (!rule.Root.Names().Any() && IsOutside(Control(name), rule.Root.Evaluate(_ => double.NaN)))
            {
                throw new ScenarioException(origin, 0, $"{name} = {expression} is outside {Bounds(Control(name))}");
            }

            rules[name] = new Definition(name, rule);
        }

        _rules = [.. rules.Values];
    }

    /// <summary>Follows the model from time 0 to the end, and records it on equal intervals.</summary>
    public Simulator Simulate(double end, int intervals, int seed, CancellationToken cancellation)
    {
        var simulator = Simulator.OfModel(_scenario, _rules, BrownianPath.Over(end, seed));
        for (int k = 1; k <= intervals; k++)
        {
            simulator.Advance(k == intervals ? end : end * k / intervals, _baselines, cancellation);
        }

        return simulator;
    }

    /// <summary>Returns the reports of the epidemic that <see cref="Simulate"/> follows with the same end and seed.</summary>
    public List<SeriesReport> Reports(double end, double? interval, int seed, CancellationToken cancellation) =>
        ReportSimulator.OfModel(_scenario, _rules, seed, interval, BrownianPath.Over(end, seed))
            .Advance(end, _baselines, cancellation);

    /// <summary>Returns a warning for each rule that had to be held within its control's bounds along a path.</summary>
    public IEnumerable<string> Cautions(Trajectory path)
    {
        ImmutableArray<ImmutableArray<double>> wanted =
            TrajectoryFormulas.Evaluate(_scenario, path, [.. _rules.Select(rule => rule.Formula)], midway: false);
        foreach ((Definition rule, ImmutableArray<double> values) in _rules.Zip(wanted))
        {
            ControlVariable control = Control(rule.Name);
            if (Array.FindIndex([.. values], value => IsOutside(control, value)) is >= 0 and int first)
            {
                string moment = _scenario.Moment(path.Times[first]);
                yield return $"The rule for {rule.Name} leaves {Bounds(control)}, first at {moment}; it is held within them.";
            }
        }
    }

    /// <summary>Returns a warning for each control that breaks its levels, its hold or another of its rules.</summary>
    public IEnumerable<string> Breaches(double end, int seed, CancellationToken cancellation)
    {
        if (!_scenario.RestrictsControls)
        {
            yield break;
        }

        // Each block needs a few steps of simulation, so no more are looked at than a plan may have.
        double shortest = _scenario.Rules.SelectMany(rules => new[] { rules.Hold ?? 0, rules.MinDuration })
            .Where(length => length > 0).DefaultIfEmpty(_scenario.Horizon?.Max / Limits.Intervals ?? end).Min();
        var bounded = new Scenario(_scenario) { Horizon = _scenario.Horizon ?? new Horizon(end, end) };
        var decisions = new DecisionGrid(bounded, 0, Math.Min(end, Limits.Intervals * shortest), []);
        Schedule given = AppliedWithin(decisions.Times, BrownianPath.Over(end, seed), cancellation);
        Schedule allowed = decisions.Enforce(given);
        foreach ((int j, ControlVariable control) in _scenario.Controls.Index())
        {
            double slack = SimulatedRounding * (control.Max - control.Min);
            int first = Enumerable.Range(0, allowed.Intervals).FirstOrDefault(
                k => Math.Abs(allowed.Controls[j][k] - given.Controls[j][given.IntervalAt(allowed.Times[k])]) > slack, -1);
            if (first >= 0)
            {
                yield return $"{control.Name} breaks the scenario's rules for its values and changes, first at "
                    + $"{_scenario.Moment(allowed.Times[first])}; it is simulated as given.";
            }
        }
    }

    private static bool IsOutside(ControlVariable control, double value)
    {
        double slack = Rounding * (control.Max - control.Min);
        return !(value >= control.Min - slack && value <= control.Max + slack);
    }

    private static string Bounds(ControlVariable control) =>
        $"its bounds, {Wording.Number(control.Min)} to {Wording.Number(control.Max)}";

    private string? LevelNamed(string control, string text) => _scenario.Rules
        .Where((_, j) => _scenario.Controls[j].Name == control)
        .SelectMany(rules => rules.Levels)
        .Where(level => level.Name == text.Trim())
        .Select(level => UserText.Number(level.Value))
        .FirstOrDefault();

    /// <summary>The average of each control over two parts of each interval between these times.</summary>
    private Schedule AppliedWithin(ImmutableArray<double> times, BrownianPath noise, CancellationToken cancellation)
    {
        var simulator = Simulator.OfModel(_scenario, _rules, noise);
        for (int k = 1; k < times.Length; k++)
        {
            simulator.Advance(double.Lerp(times[k - 1], times[k], BlockCut), _baselines, cancellation);
            simulator.Advance(times[k], _baselines, cancellation);
        }

        Trajectory path = simulator.Trajectory();
        return new Schedule(path.Times, path.Controls);
    }

    private ControlVariable Control(string name) => _scenario.Controls.Single(control => control.Name == name);
}
