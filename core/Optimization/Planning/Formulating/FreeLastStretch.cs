using EpiMpc.Expressions;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Makes the final time free by stretching only the stages after the anchor of a <see cref="Placement"/>.</summary>
/// <remarks>
/// The solver's time τ has the nodes that the attempt starts from. With a constant state s for the stretch, and a given
/// control g that is 0 before the anchor and 1 from there on, t = τ + g (s - 1)(τ - anchor).
/// </remarks>
internal sealed class FreeLastStretch : IProblemFeature
{
    // If the final time cannot move, no stage is stretched. The stretch then idles within this factor of 1.
    private const double IdleRange = 2;

    private readonly Symbol _anchor;
    private readonly Symbol _least;
    private readonly Symbol _most;
    private readonly Symbol _isStretched;
    private readonly Symbol _stretch;

    public FreeLastStretch(ProblemBuilder problem)
    {
        _anchor = problem.AddParameter();
        _least = problem.AddParameter();
        _most = problem.AddParameter();
        _isStretched = problem.AddControl();
        _stretch = problem.AddFreeState();
        Term solverTime = problem.Graph.Variable();
        Term gain = _isStretched.Term * (_stretch.Term - problem.Graph.One);
        problem.ChangeTime(solverTime, solverTime + (gain * (solverTime - _anchor.Term)), problem.Graph.One + gain);
        problem.AddRow(RowKind.Terminal, _least.Term - _stretch.Term, _stretch);
        problem.AddRow(RowKind.Terminal, _stretch.Term - _most.Term, _stretch);
    }

    public void Prepare(Attempt attempt)
    {
        Placement placement = attempt.Placement!;
        double anchor = attempt.Times[placement.Anchor];
        double length = attempt.Times[^1] - anchor;
        attempt.Parameters[_anchor.Index] = anchor;
        attempt.Parameters[_least.Index] = CanMove(placement) ? (placement.EarliestEnd - anchor) / length : 1 / IdleRange;
        attempt.Parameters[_most.Index] = CanMove(placement) ? (placement.LatestEnd - anchor) / length : IdleRange;
        attempt.SizeOf(_isStretched) = 1;

        // A stretch that starts as a sliver is measured by the room that it has, but by no more than the plan.
        attempt.SizeOf(_stretch) = Math.Min(placement.LatestEnd - anchor, attempt.Times[^1] - attempt.Times[0]) / length;
    }

    public void Start(Attempt attempt)
    {
        Placement placement = attempt.Placement!;
        attempt.Fill(_stretch, 1);
        for (int stage = 0; stage <= attempt.Intervals; stage++)
        {
            attempt.ValueOf(_isStretched, stage) = stage >= placement.Anchor && CanMove(placement) ? 1 : 0;
            attempt.Solver.Problem.TakeOut(stage, _isStretched.Index, keepsValue: false);
        }
    }

    public bool Finish(Attempt attempt)
    {
        Placement placement = attempt.Placement!;
        double[] times = attempt.Times;
        double anchor = times[placement.Anchor];
        double length = times[^1] - anchor;
        double end = Math.Clamp(anchor + (attempt.ValueOf(_stretch, 0) * length), placement.EarliestEnd, placement.LatestEnd);
        for (int k = placement.Anchor + 1; k < times.Length; k++)
        {
            times[k] = double.Lerp(anchor, end, (times[k] - anchor) / length);
        }

        return false;
    }

    private static bool CanMove(Placement placement) => placement.EarliestEnd < placement.LatestEnd;
}
