namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Why the interior-point method stopped.</summary>
internal enum Termination
{
    Converged,

    /// <summary>Steps have become too short, which is the usual sign of an infeasible problem.</summary>
    Stalled,
    IterationLimit,
    NotFinite,
}
