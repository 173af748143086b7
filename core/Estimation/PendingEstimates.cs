using System.Collections.Immutable;
using EpiMpc.Estimation.Data;

namespace EpiMpc.Estimation;

/// <summary>Collects one batch's estimates, and puts off working out their intervals. One thread uses it at a time.</summary>
/// <param name="mostWaiting">A checkpoint is far larger than its estimate, so only this many of them wait.</param>
/// <param name="estimateAt">Gives the estimate for a time from its checkpoint.</param>
internal sealed class PendingEstimates<TCheckpoint>(int mostWaiting, Func<double, TCheckpoint, StateEstimate> estimateAt)
{
    private readonly List<StateEstimate> _done = [];
    private readonly Queue<(double Time, TCheckpoint Checkpoint)> _waiting = [];

    public void Add(double time, TCheckpoint checkpoint)
    {
        _waiting.Enqueue((time, checkpoint));
        if (_waiting.Count > mostWaiting)
        {
            (double oldestTime, TCheckpoint oldest) = _waiting.Dequeue();
            _done.Add(estimateAt(oldestTime, oldest));
        }
    }

    /// <summary>Those before the sample's time, and then the one for that time.</summary>
    public Lazy<ImmutableArray<StateEstimate>> EndingWith(double time, TCheckpoint present) =>
        EndingWith(time, () => estimateAt(time, present));

    /// <inheritdoc cref="EndingWith(double, TCheckpoint)"/>
    public Lazy<ImmutableArray<StateEstimate>> EndingWith(double time, Func<StateEstimate> present) => new(() =>
    {
        bool IsEarlier(double other) => ReportTable.Round(other) < ReportTable.Round(time);
        _done.RemoveAll(estimate => !IsEarlier(estimate.Time));
        _done.AddRange(_waiting.Where(each => IsEarlier(each.Time)).Select(each => estimateAt(each.Time, each.Checkpoint)));
        _waiting.Clear();
        return [.. _done, present()];
    });
}
