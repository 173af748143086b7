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
/// <param name="Slack">A term that is zero at the junction. For a constraint on states, it is the rate of the slack.</param>
/// <param name="Time">The junction's time.</param>
/// <param name="Intervals">The intervals that the slack is extrapolated from.</param>
/// <param name="Offsets">Their middles, less the junction's time.</param>
internal sealed record JunctionSlack(Term Slack, double Time, int[] Intervals, double[] Offsets)
{
    // The intervals next to a junction ring, so this many are left out.
    private const int SkippedIntervals = 3;

    // The slack is fitted by a cubic, which needs more points than its four coefficients, but only points that are near.
    private const int Degree = 3;
    private const int MinIntervals = 5;
    private const int MaxIntervals = 12;

    // The slack crosses zero cleanly if, over the gap to the junction, its quadratic term is below this share of the linear.
    private const double MaxCurvatureShare = 0.2;

    /// <summary>For the end of a control's arc; null if there is no clean stretch to extrapolate from.</summary>
    public static JunctionSlack? Of(
        SwitchingModel model, Schedule schedule, ImmutableArray<ImmutableArray<Arc>> arcs, int control, int arc)
    {
        Arc left = arcs[control][arc];
        Arc right = arcs[control][arc + 1];
        bool isHeldBefore = left.IsAtBound || right.Kind == ArcKind.Interior;
        Arc held = isHeldBefore ? left : right;
        int side = isHeldBefore ? 1 : -1;
        int bound = (2 * control) + (held.Kind == ArcKind.Max ? 1 : 0);
        List<Term> chain = held.Constraint is { } c ? model.Derivatives(c) : [model.Bounds[bound]];
        double time = left.End;
        int junction = schedule.IntervalAt(time);
        double step = schedule.Times[junction + 1] - schedule.Times[junction];
        double room = arcs.SelectMany(ofControl => ofControl).Select(other => other.End).Append(0)
            .Select(end => side * (end - time)).Where(distance => distance > step).DefaultIfEmpty(0).Min();
        int count = Math.Min(MaxIntervals, (int)(room / step) - SkippedIntervals);
        if (count < MinIntervals || chain.Count > 2)
        {
            return null;
        }

        int[] intervals =
            [.. Enumerable.Range(SkippedIntervals, count).Select(n => schedule.IntervalAt(time + (side * n * step)))];
        return new JunctionSlack(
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
        double root = -trend[0] / trend[1];
        double gap = Math.Abs(Offsets[0]);
        return Math.Abs(root) < gap && Math.Abs(trend[2] * gap) < MaxCurvatureShare * Math.Abs(trend[1])
            ? (Time * stretch) - (stretch.MapIndexed((p, _) => MoveAtRoot(p)) / (trend[1] + (2 * trend[2] * root)))
            : null;

        double MoveAtRoot(int p) =>
            Polynomial.Evaluate(root, Fit.Polynomial(Offsets, [.. moves.Select(move => move[p])], Degree));
    }
}
