using System.Numerics;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Switching;

/// <summary>
/// The cost and the conditions as functions of a structure's unknowns and the parameters, with exact first and second
/// derivatives. A direction is the index of an unknown; the parameters follow them.
/// </summary>
internal sealed class SwitchingProblem
{
    // Even a short arc gets enough points to show the shape of its switching function.
    private const int MinSteps = 16;

    // The integration starts coarse, and the solver doubles it until the answer settles.
    private const int InitialDensity = 250;

    // An arc may outgrow the plan's horizon while Newton's method wanders, but gets steps for only this many horizons.
    private const int MaxHorizons = 4;

    private readonly JetSpace _space;
    private readonly Dictionary<Phase, KernelRunner> _flows = [];
    private readonly Func<double[], double[]> _initial;
    private readonly (int At, Func<double[], double[]> Function)[] _rows;
    private readonly CancellationToken _cancellation;

    public SwitchingProblem(
        SwitchingModel model, Structure structure, Plan plan, ActiveSet activeSet, CancellationToken cancellation)
    {
        Model = model;
        Structure = structure;
        _cancellation = cancellation;
        Conditions = PointConstraint.Of(model, structure, plan, activeSet);
        Objective = new PointConstraint(structure.FinalTime, model.Cost + model.Terms.TerminalCost);
        _space = new JetSpace(model.Moving, model.Constant, 2);
        _initial = _space.Function(model.InitialStates);
        _rows = [.. Conditions.Prepend(Objective).Select(row => (row.At, _space.Function([row.Term])))];
        Sizes =
        [
            .. Enumerable.Repeat(plan.Schedule.End, structure.FinalTime + 1),
            .. structure.Levels.SelectMany((ofControl, j) => ofControl.OfType<int>().Select(_ => activeSet.ControlSizes[j])),
        ];
    }

    public SwitchingModel Model { get; }

    public Structure Structure { get; }

    public PointConstraint Objective { get; }

    public List<PointConstraint> Conditions { get; }

    /// <summary>The size of each unknown. Derivatives by an unknown are per this much of it.</summary>
    public double[] Sizes { get; }

    /// <summary>At least this many Runge-Kutta steps would cover the horizon.</summary>
    public int Density { get; set; } = InitialDensity;

    /// <summary>The steps on an arc are a power of two, so that they seldom change while the times converge.</summary>
    public int Steps(double length) => (int)uint.Max(
        MinSteps, BitOperations.RoundUpToPowerOf2((uint)Math.Clamp(Density * length / Sizes[0], 1, MaxHorizons * Density)));

    /// <returns>For the cost and then each condition, its four parts along the two directions.</returns>
    public double[][] Evaluate(double[] unknowns, int first, int second)
    {
        _cancellation.ThrowIfCancellationRequested();
        SymbolicModel terms = Model.Terms;
        double[] point = _space.NewPoint();
        double[] start = new double[_space.Parts];
        foreach ((int p, Term parameter) in terms.Parameters.Index())
        {
            Seed(Model.Scenario.Parameters[p].Value, unknowns.Length + p).CopyTo(_space.Of(point, parameter));
        }

        _initial(point).CopyTo(point, 0);
        double[][] rows = new double[_rows.Length][];
        foreach (PhaseSpan span in Structure.Spans(unknowns))
        {
            foreach ((int j, double level) in Structure.LevelsOn(span, unknowns).Index())
            {
                Seed(level, Structure.Levels[j][span.Arcs[j]]).CopyTo(_space.Of(point, terms.Controls[j]));
            }

            double[] end = Seed(unknowns[span.End], span.End);
            Cross(span.Phase, point, start, end);
            foreach ((int row, (_, Func<double[], double[]> function)) in _rows.Index().Where(row => row.Item.At == span.End))
            {
                rows[row] = function(point);
            }

            start = end;
        }

        return rows;

        double[] Seed(double value, int? direction)
        {
            double size = direction < Sizes.Length ? Sizes[direction.Value] : 1;
            return [value, direction == first ? size : 0, direction == second ? size : 0, 0];
        }
    }

    // Only the ends move with the times, by steps of length zero, so kinks in a function of time spoil no derivative.
    private void Cross(Phase phase, double[] point, double[] start, double[] end)
    {
        if (!_flows.TryGetValue(phase, out KernelRunner? flow))
        {
            flow = _space.Flow(phase.Rates);
            _flows.Add(phase, flow);
        }

        _space.Step(flow, point, 0, -start[JetSpace.First], -start[JetSpace.Second]);
        int steps = Steps(end[0] - start[0]);
        for (int step = 0; step < steps; step++)
        {
            _space.Step(flow, point, (end[0] - start[0]) / steps);
        }

        _space.Step(flow, point, 0, end[JetSpace.First], end[JetSpace.Second]);
    }
}
