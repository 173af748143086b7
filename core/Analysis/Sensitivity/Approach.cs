using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Simulation;
using MathNet.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Analysis.Sensitivity;

/// <summary>The side of a smooth control's junction on which a limit has slack, which closes at the junction.</summary>
/// <param name="Slack">Zero at the junction; for a constraint on states, its rate.</param>
/// <param name="Time">Of the junction.</param>
/// <param name="Intervals">Those that the slack is extrapolated from.</param>
/// <param name="Offsets">Their middles, less the junction's time.</param>
internal sealed record Approach(Term Slack, double Time, int[] Intervals, double[] Offsets)
{
    // The intervals next to a junction ring.
    private const int Skipped = 3, Fewest = 5, Most = 12, Degree = 3;

    /// <summary>For the end of a control's arc; null if there is no clean stretch to extrapolate from.</summary>
    public static Approach? Of(
        SwitchingModel model, Schedule schedule, ImmutableArray<ImmutableArray<Arc>> arcs, int control, int arc)
    {
        (Arc left, Arc right) = (arcs[control][arc], arcs[control][arc + 1]);
        (Arc held, int side) = left.IsAtBound || right.Kind == ArcKind.Interior ? (left, 1) : (right, -1);
        List<Term> chain = held.Constraint is { } c
            ? model.Derivatives(c)
            : [model.Bounds[(2 * control) + (held.Kind == ArcKind.Max ? 1 : 0)]];
        double time = left.End, step = schedule.End / schedule.Intervals;
        double room = arcs.SelectMany(own => own).Select(other => other.End).Append(0)
            .Select(end => side * (end - time)).Where(distance => distance > step).DefaultIfEmpty(0).Min();
        int count = Math.Min(Most, (int)(room / step) - Skipped);
        if (count < Fewest || chain.Count > 2)
        {
            return null;
        }

        int[] intervals = [.. Enumerable.Range(Skipped, count).Select(n => schedule.IntervalAt(time + (side * n * step)))];
        return new Approach(
            chain[^1], time, intervals, [.. intervals.Select(k => ((schedule.Times[k] + schedule.Times[k + 1]) / 2) - time)]);
    }

    /// <summary>The junction's derivative by each parameter; null unless the slack crosses zero where the arcs say.</summary>
    /// <param name="variation">The problem about the plan.</param>
    /// <param name="changes">By interval, the change in its variables, with a column for each parameter.</param>
    /// <param name="stretch">The relative change in the final time.</param>
    public Vector<double>? Shift(SecondVariation variation, Dictionary<int, Matrix<double>> changes, Vector<double> stretch)
    {
        (double Value, Vector<double> Gradient)[] slacks = [.. Intervals.Select(variation.Probe(Slack))];
        Vector<double>[] moves = [.. Intervals.Zip(slacks, (k, slack) => slack.Gradient * changes[k])];
        double[] trend = Fit.Polynomial(Offsets, [.. slacks.Select(slack => slack.Value)], Degree);
        double root = -trend[0] / trend[1], reach = Math.Abs(Offsets[0]);
        return Math.Abs(root) < reach && Math.Abs(trend[2] * reach) < 0.2 * Math.Abs(trend[1])
            ? (Time * stretch) - (stretch.MapIndexed((p, _) => MoveAtRoot(p)) / (trend[1] + (2 * trend[2] * root)))
            : null;

        double MoveAtRoot(int p) =>
            Polynomial.Evaluate(root, Fit.Polynomial(Offsets, [.. moves.Select(move => move[p])], Degree));
    }
}
