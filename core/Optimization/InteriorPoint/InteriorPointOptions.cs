namespace EpiMpc.Optimization.InteriorPoint;

/// <param name="Tolerance">The largest <see cref="OptimalityError.Overall"/> of a solution.</param>
/// <param name="MaxIterations">When to give up.</param>
/// <param name="IsCautious">Whether the barrier parameter stays monotone, and every iterate satisfies the dynamics.</param>
/// <param name="Observer">Is told of each iterate, and of how the iterations end.</param>
internal readonly record struct InteriorPointOptions(
    double Tolerance, int MaxIterations, bool IsCautious, IIterationObserver<IterationSummary>? Observer = null);
