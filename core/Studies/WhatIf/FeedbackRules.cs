using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// Formulas of time and the states for some of a scenario's controls. The others stay at their baselines or, from a posterior,
/// as they are. A formula takes over only once its control's commitment has ended.
/// </summary>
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
    private readonly Dictionary<string, int> _places;

    /// <summary>Of two rules for one control, the later holds. The origin is what an error blames.</summary>
    /// <exception cref="ScenarioException">A rule is not valid, or is a plain number outside its control's bounds.</exception>
    public FeedbackRules(Scenario scenario, IEnumerable<(string Control, string Expression)> texts, string origin)
    {
        _scenario = scenario;
        _places = scenario.ControlNames.Index().ToDictionary(control => control.Item, control => control.Index);
        var rules = new Dictionary<string, Definition>();
        foreach ((string name, string expression) in
            texts.SelectMany(text => scenario.Assignments(text.Control, text.Expression, origin)))
        {
            Formula rule = scenario.ParseControlFormula(name, LevelNamed(name, expression.Trim(), origin) ?? expression, origin);
            if (!rule.Root.Names().Any() && IsOutside(Control(name), rule.Root.Evaluate(_ => double.NaN)))
            {
                throw new ScenarioException(origin, 0, $"{name} = {expression} is outside {Bounds(Control(name))}");
            }

            rules[name] = new Definition(name, AfterCommitment(name, rule));
        }

        _rules = [.. rules.Values];
    }

    /// <summary>A control in one of these formulas stands for the value that it would have without the formula.</summary>
    public ImmutableArray<Definition> Rules => _rules;

    /// <summary>Follows the model from its start to the end, and records it on equal intervals.</summary>
    public Simulator Simulate(double end, int intervals, int seed, CancellationToken cancellation)
    {
        var simulator = Simulator.OfModel(_scenario, _rules, BrownianPath.Over(end, seed));
        double start = _scenario.Start;
        IEnumerable<double> times = Enumerable.Range(1, intervals - 1).Select(k => start + ((end - start) * k / intervals));
        simulator.Follow(_scenario.Unchanged(end).CutAt(times), cancellation: cancellation);
        return simulator;
    }

    /// <summary>Returns the reports of the epidemic that <see cref="Simulate"/> follows with the same end and seed.</summary>
    public List<SeriesReport> Reports(double end, double? interval, int seed, CancellationToken cancellation) =>
        ReportSimulator.OfModel(_scenario, _rules, seed, interval, BrownianPath.Over(end, seed))
            .Follow(_scenario.Unchanged(end), cancellation: cancellation);

    /// <summary>Returns a warning for each rule that had to wait, or be held within its control's bounds along a path.</summary>
    public IEnumerable<string> Cautions(Trajectory path)
    {
        ImmutableArray<ImmutableArray<double>> wanted =
            TrajectoryFormulas.Evaluate(_scenario, path, [.. _rules.Select(rule => rule.Formula)], midway: false);
        foreach ((Definition rule, ImmutableArray<double> values) in _rules.Zip(wanted))
        {
            ControlVariable control = Control(rule.Name);
            if (CommittedUntil(rule.Name) is var until && until > _scenario.Start)
            {
                yield return $"{rule.Name} is committed until {_scenario.Moment(until)}, so its rule applies only from then on.";
            }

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
        double last = Math.Min(end, _scenario.Start + (Limits.Intervals * shortest));
        var decisions = new DecisionGrid(bounded, _scenario.Start, last, _scenario.CommitmentsAtStart());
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

    private double CommittedUntil(string control) => _scenario.CommittedUntil(_places[control]);

    // With s = step(t - until), the formula is s rule + (1 - s) control, which is exact on both sides.
    private Formula AfterCommitment(string control, Formula rule)
    {
        double until = CommittedUntil(control);
        if (until <= _scenario.Start)
        {
            return rule;
        }

        var since = new BinaryExpression(Operation.Subtract, new NameExpression("t"), new NumberExpression(until));
        var after = new UnaryExpression(Operation.Heaviside, since);
        var before = new BinaryExpression(Operation.Subtract, new NumberExpression(1), after);
        var kept = new BinaryExpression(Operation.Multiply, before, new NameExpression(control));
        var ruled = new BinaryExpression(Operation.Multiply, after, rule.Root);
        return rule with { Root = new BinaryExpression(Operation.Add, ruled, kept) };
    }

    /// <summary>The value of the level of this name, or null if the text is to be read as a formula.</summary>
    private string? LevelNamed(string control, string text, string origin)
    {
        ImmutableArray<ControlLevel> levels = _places.TryGetValue(control, out int j) ? _scenario.Rules[j].Levels : [];
        if (levels.Where(level => level.Name == text).ToArray() is [var named, ..])
        {
            return UserText.Number(named.Value);
        }

        string[] names = [.. levels.Select(level => level.Name).OfType<string>()];
        bool isUnknownWord = text.All(char.IsLetter) && text is not ("" or "t" or "pi") && !_scenario.Symbols.Contains(text);
        return names.Length > 0 && isUnknownWord
            ? throw new ScenarioException(
                origin, 0, $"{UserText.Quote(text)} is not a level of {control}{NearestName.Hint(text, names)}")
            : null;
    }

    /// <summary>The average of each control over two parts of each interval between these times.</summary>
    private Schedule AppliedWithin(ImmutableArray<double> times, BrownianPath noise, CancellationToken cancellation)
    {
        var simulator = Simulator.OfModel(_scenario, _rules, noise);
        IEnumerable<double> cuts = times.Zip(times.Skip(1), (from, to) => double.Lerp(from, to, BlockCut));
        simulator.Follow(_scenario.Unchanged(times[^1]).CutAt(times.Concat(cuts)), cancellation: cancellation);
        Trajectory path = simulator.Trajectory();
        return new Schedule(path.Times, path.Controls);
    }

    private ControlVariable Control(string name) => _scenario.Controls[_places[name]];
}
