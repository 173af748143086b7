using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Filtering;

/// <summary>What each control really was: its baseline, except where something else has been said.</summary>
internal sealed class AppliedHistory
{
    private static readonly Comparer<Change> ByTime = Comparer<Change>.Create((a, b) => a.Time.CompareTo(b.Time));
    private readonly ImmutableArray<ImmutableSortedSet<Change>> _changes;
    private readonly double _heldFrom;

    private AppliedHistory(ImmutableArray<ImmutableSortedSet<Change>> changes, double heldFrom = double.PositiveInfinity) =>
        (_changes, _heldFrom) = (changes, heldFrom);

    public static AppliedHistory Baseline(Scenario scenario) => new(
    [
        .. scenario.Controls.Select(control =>
            ImmutableSortedSet.Create(ByTime, new Change(double.NegativeInfinity, control.Baseline))),
    ]);

    public AppliedHistory With(int control, double start, double end, double value)
    {
        ImmutableSortedSet<Change> changes = _changes[control];
        var resumed = new Change(end, changes[InForce(changes, end)].Value);
        while (changes[InForce(changes, end)] is var last && last.Time >= start)
        {
            changes = changes.Remove(last);
        }

        return new AppliedHistory(_changes.SetItem(control, changes.Add(new Change(start, value)).Add(resumed)));
    }

    /// <summary>The history in which what applied up to this time goes on for ever.</summary>
    public AppliedHistory HeldFrom(double time) => new(_changes, time > 0 ? Math.BitDecrement(time) : 0);

    /// <summary>The values that applied up to a time.</summary>
    public double[] Before(double time) => From(time > 0 ? Math.BitDecrement(time) : 0).Values;

    /// <summary>The values that apply from a time, and until when.</summary>
    public (double[] Values, double Until) From(double time)
    {
        (double[] values, double until) = (new double[_changes.Length], double.PositiveInfinity);
        for (int control = 0; control < values.Length; control++)
        {
            ImmutableSortedSet<Change> changes = _changes[control];
            int index = InForce(changes, Math.Min(time, _heldFrom));
            values[control] = changes[index].Value;
            if (index + 1 < changes.Count && changes[index + 1].Time <= _heldFrom)
            {
                until = Math.Min(until, changes[index + 1].Time);
            }
        }

        return (values, until);
    }

    private static int InForce(ImmutableSortedSet<Change> changes, double time) =>
        changes.IndexOf(new Change(time, 0)) is var found && found >= 0 ? found : ~found - 1;

    private readonly record struct Change(double Time, double Value);
}
