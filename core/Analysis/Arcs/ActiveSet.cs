using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Arcs;

/// <summary>How a plan stands to one limit.</summary>
internal enum LimitStatus
{
    /// <summary>The limit has slack.</summary>
    Inactive,

    /// <summary>The plan is at the limit, with a multiplier that cannot be told from zero.</summary>
    WeaklyActive,

    /// <summary>The plan is at the limit, with a multiplier that is clearly not zero.</summary>
    StronglyActive,
}

/// <summary>Which bounds and constraints bind a plan, judged against the sizes of its own cost, states and controls.</summary>
internal sealed class ActiveSet
{
    // The solver stops a little inside its limits, and leaves small multipliers on those that are inactive.
    // A slack up to this share of its size is therefore none, and so is a multiplier worth up to this share of the cost.
    private const double SlackTolerance = 5e-3;
    private const double MultiplierTolerance = 1e-4;

    // A mixed constraint holds on average, so at a node it may be this many times further from its bound while it binds.
    private const double MixedSlackFactor = 10;

    // A control that is never used still needs a size, which is this share of its range or of 1.
    private const double MinControlShare = 1e-3;

    // A final time within this share of the duration from one of its bounds is at that bound.
    private const double FinalTimeTolerance = 1e-4;

    private readonly Scenario _scenario;
    private readonly Plan _plan;
    private readonly ImmutableArray<Constraint> _constraints;
    private readonly double[][] _sides;
    private readonly double[] _constraintSizes;

    public ActiveSet(Scenario scenario, Plan plan)
    {
        _scenario = scenario;
        _plan = plan;
        _constraints = scenario.Constraints;
        var model = new SymbolicModel(scenario);
        var sides = new Interpreter(
            [.. _constraints.SelectMany(constraint =>
                new[] { model.Import(constraint.Quantity), model.Import(constraint.Bound) })],
            model.Point);
        double[] point = plan.NewPoint(SymbolicModel.ParameterValues(scenario));
        _sides = new double[plan.Schedule.Times.Length][];
        for (int k = 0; k < _sides.Length; k++)
        {
            plan.CopyNode(k, point);
            _sides[k] = sides.Evaluate(point);
        }

        _constraintSizes = [.. _constraints.Select((_, c) => Size(Bound(c) != 0 && c >= scenario.PathConstraints.Length
            ? [Bound(c)]
            : _sides.SelectMany(at => at[(2 * c)..((2 * c) + 2)])))];
        StateSizes = [.. plan.States.Select(values => Size(values))];
        ControlSizes = [.. scenario.Controls.Select((control, j) =>
            Size(plan.Schedule.Controls[j].Append(MinControlShare * Math.Min(control.Max - control.Min, 1))))];
        CostSize = Size(plan.States.SelectMany((values, i) => values.Zip(plan.Costates[i], (x, p) => x * p)).Append(plan.Cost));
    }

    public double[] StateSizes { get; }

    public double[] ControlSizes { get; }

    public double CostSize { get; }

    /// <summary>Whether the final time is free and strictly between its bounds.</summary>
    public bool IsFinalTimeInterior =>
        Math.Min(_plan.Schedule.End - _scenario.Horizon!.Min, _scenario.Horizon.Max - _plan.Schedule.End)
        > FinalTimeTolerance * Duration;

    public bool IsFinalTimeLongest => 2 * _plan.Schedule.End >= _scenario.Horizon!.Min + _scenario.Horizon.Max;

    private double Duration => _plan.Schedule.End - _plan.Schedule.Start;

    /// <summary>The final value of a constraint's bound. Path constraints are counted first.</summary>
    public double Bound(int constraint) => _sides[^1][(2 * constraint) + 1];

    public LimitStatus OfControl(int control, int interval)
    {
        ControlVariable bounds = _scenario.Controls[control];
        double value = _plan.Schedule.Controls[control][interval];
        double size = ControlSizes[control];
        double price = Math.Abs(_plan.SwitchingFunctions[control][interval]) * Duration * size;
        double slack = Math.Min(value - bounds.Min, bounds.Max - value) / size;
        return bounds.Min == bounds.Max ? LimitStatus.StronglyActive : Classify(slack, price);
    }

    public LimitStatus OfPath(int constraint, int interval)
    {
        double slack = _constraints[constraint].IsMixed
            ? Slack(constraint, interval) / MixedSlackFactor
            : Slack(constraint, interval + 1);
        return Classify(slack, _plan.PathMultipliers[constraint][interval] * Duration * _constraintSizes[constraint]);
    }

    public LimitStatus OfTerminal(int constraint)
    {
        int c = _scenario.PathConstraints.Length + constraint;
        return _constraints[c].Relation == Relation.Equal
            ? LimitStatus.StronglyActive
            : Classify(Slack(c, _sides.Length - 1), _plan.TerminalMultipliers[constraint] * _constraintSizes[c]);
    }

    private static double Size(IEnumerable<double> values) => values.Max(Math.Abs) is > 0 and var peak ? peak : 1;

    private double Slack(int c, int node) =>
        -_constraints[c].Excess(_sides[node][2 * c], _sides[node][(2 * c) + 1]) / _constraintSizes[c];

    private LimitStatus Classify(double slack, double price)
    {
        if (slack > SlackTolerance)
        {
            return LimitStatus.Inactive;
        }

        return price > MultiplierTolerance * CostSize ? LimitStatus.StronglyActive : LimitStatus.WeaklyActive;
    }
}
