using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// The merit function at a point, and the Lagrangian's gradient there for some multipliers of the simulated rows.
/// </summary>
internal sealed record MeritPoint(double[] Point, double Merit, double[] Gradient, double[] Multipliers);

/// <summary>A multiple of the cost, plus the penalties of the simulated rows as they stand.</summary>
internal sealed record MeritFunction(ReducedProblem Problem, RowPenalties Penalties, double CostWeight)
{
    /// <summary>Its value at the point that the problem last simulated.</summary>
    public double At(double[] point) => (CostWeight * (Problem.Cost + Problem.PriceOfChanges(point))) + Penalties.Total();

    /// <summary>Its value at any point; infinite where the model overflows or is not a number.</summary>
    public double Simulate(double[] point) => Problem.TrySimulate(point) ? At(point) : double.PositiveInfinity;

    /// <summary>Differentiates at the point that the problem last simulated.</summary>
    /// <exception cref="NoSolutionException">There is no finite gradient.</exception>
    public MeritPoint Differentiate(double[] point, double[] multipliers)
    {
        double[] gradient = Problem.Gradient(CostWeight, multipliers);
        return Dense.AreFinite(gradient)
            ? new MeritPoint(point, At(point), gradient, multipliers)
            : throw new NoSolutionException($"{Problem.Scenario.Origin}: the slope of the cost is infinite or not a number");
    }
}
