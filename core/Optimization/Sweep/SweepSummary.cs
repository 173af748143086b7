namespace EpiMpc.Optimization.Sweep;

/// <summary>One forward and backward pass.</summary>
/// <param name="Sweep">Its number on this grid, from 1.</param>
/// <param name="Cost">The cost of its controls on the grid, or NaN if a value was not finite.</param>
/// <param name="Change">The largest move of a control, relative to that control's range.</param>
/// <param name="Weight">The weight of the update that made its controls, which is 0 for the first guess.</param>
/// <param name="IsAccepted">Whether the next sweep goes on from its controls.</param>
internal readonly record struct SweepSummary(int Sweep, double Cost, double Change, double Weight, bool IsAccepted);
