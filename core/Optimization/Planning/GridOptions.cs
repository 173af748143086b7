namespace EpiMpc.Optimization.Planning;

/// <summary>How to solve on one grid.</summary>
/// <param name="Tolerance">On the scaled first-order conditions.</param>
/// <param name="Barrier">The first barrier parameter, relative to the cost of a stage: larger for a worse guess.</param>
internal sealed record GridOptions(double Tolerance, double Barrier)
{
    public const double ColdBarrier = 0.1;
    public const double WarmBarrier = 1e-3;
    public const double RefiningBarrier = 1e-4;
    public const double SharpestRounding = 1e-6;

    public Softness Softness { get; init; }

    /// <summary>What breaking a soft constraint by its own size costs, relative to the typical cost.</summary>
    public double Penalty { get; init; } = 1e4;

    /// <summary>The width of each kink, relative to the size of its argument.</summary>
    public double Rounding { get; init; } = SharpestRounding;

    /// <summary>How far each path constraint is loosened, relative to its size.</summary>
    public double Leeway { get; init; }

    public bool IsCautious { get; init; }

    public int MaxIterations { get; init; } = 150;
}
