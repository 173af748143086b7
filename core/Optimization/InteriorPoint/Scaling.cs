using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// The typical size of each quantity. Newton's method does not depend on units, so the problem stays in the user's;
/// only norms, tolerances and regularisation divide by these. Every size is positive.
/// </summary>
internal sealed class Scaling(StageLayout layout)
{
    public double[] Variables { get; } = new double[layout.VariableCount];

    public double[] Constraints { get; } = new double[layout.ConstraintCount];

    /// <summary>The cost is measured against its current size, but never against less than this.</summary>
    public double SmallestCost { get; set; }

    /// <summary>
    /// States that are zero and stay zero whatever the controls do. The solver ignores their influence: near an
    /// unstable disease-free state it grows exponentially, and would overflow without changing the answer.
    /// </summary>
    public int[] DormantStates { get; set; } = [];

    /// <summary>
    /// Positive states that span orders of magnitude. A step moves their logarithms, since a linear step of the right
    /// size for the peak of an epidemic would make its tail negative.
    /// </summary>
    public int[] GeometricStates { get; set; } = [];
}
