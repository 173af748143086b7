namespace EpiMpc.Analysis.SecondOrder;

internal enum Verdict
{
    Undecided,
    Holds,
    Fails,
}

/// <summary>The problem that a verdict is about.</summary>
internal enum JudgedProblem
{
    Original,

    /// <summary>Only controls that are constant on each singular arc compete.</summary>
    ConstantSingularArc,

    /// <summary>Only controls with the same arcs on the constraints on states compete.</summary>
    FixedBoundaryArcs,
}

internal enum SecondOrderTest
{
    ProjectedHessian,
    Riccati,
}

/// <summary>Whether the second-order sufficient conditions hold. <c>Reason</c> is a clause that follows a colon.</summary>
internal sealed record SecondOrderVerdict(
    Verdict Verdict, SecondOrderTest Test, string Reason, JudgedProblem Problem = JudgedProblem.Original)
{
    /// <summary>The projected Hessian's eigenvalues, in increasing order, with times in units of the final time.</summary>
    public IReadOnlyList<double> Eigenvalues { get; init; } = [];
}
