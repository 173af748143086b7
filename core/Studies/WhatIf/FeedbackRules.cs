using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.WhatIf;

/// <summary>Formulas of time and the states for some of a scenario's controls. The others stay at their baselines.</summary>
internal sealed class FeedbackRules
{
    // A rule that is written to reach a bound may pass it by this share of the control's range, through rounding alone.
    private const double Rounding = 1e-9;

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
            Formula rule = scenario.ParseControlFormula(name, expression, origin);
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

    private static bool IsOutside(ControlVariable control, double value)
    {
        double slack = Rounding * (control.Max - control.Min);
        return !(value >= control.Min - slack && value <= control.Max + slack);
    }

    private static string Bounds(ControlVariable control) =>
        $"its bounds, {Wording.Number(control.Min)} to {Wording.Number(control.Max)}";

    private ControlVariable Control(string name) => _scenario.Controls.Single(control => control.Name == name);
}
