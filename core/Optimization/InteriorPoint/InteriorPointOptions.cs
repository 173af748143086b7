namespace EpiMpc.Optimization.InteriorPoint;

/// <param name="Tolerance">The largest <see cref="OptimalityError.Overall"/> of a solution.</param>
/// <param name="MaxIterations">When to give up.</param>
/// <param name="IsCautious">Whether the barrier parameter stays monotone, and every iterate satisfies the dynamics.</param>
/// <param name="Observer">Is told of each iterate, and of how the iterations end.</param>
internal readonly record struct InteriorPointOptions(
    double Tolerance, int MaxIterations, bool IsCautious, IIterationObserver<IterationSummary>? Observer = null)
{
    /// <summary>Whether to stop at the first sign of infeasibility, because the caller has a better way to go on.</summary>
    public bool GivesUpEarly { get; init; }

    /// <summary>Defects and gaps up to this size are judged only by what closing them would do to the cost.</summary>
    public double PrimalAllowance { get; init; }

    /// <summary>Whether a penalty dominates the cost, which the <see cref="BarrierSchedule"/> allows for.</summary>
    public bool IsPenalized { get; init; }
}
