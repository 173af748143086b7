using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Noise;

/// <summary>Steps the noise alone, <c>dx = g dW</c>. Every branch keeps the mean of the state, as Itô's integral does.</summary>
internal static class Diffusion
{
    /// <summary>This many halvings take any step below the rounding error of a double.</summary>
    public const int MostBacktracks = 60;

    // A state this many standard deviations from zero does not get there in one step.
    private const double SafeDistance = 8;

    // The noise counts as proportional to the state where g' and g/x agree to this, which allows for rounding alone.
    private const double ProportionalTolerance = 1e-12;

    // Below this, (exp(z) - 1)/z loses more to cancellation than its series 1 + z/2 leaves out.
    private const double SeriesLimit = 1e-5;

    // A state next to zero can make the relative variance overflow, and its logarithm has to stay finite.
    private const double LargestVariance = 1e300;

    public static bool HasNoise(this Scenario scenario) => scenario.States.Any(state => state.Noise is not null);

    /// <summary>
    /// Solves the equation exactly for the tangent of <c>g</c>, which covers additive and proportional noise and has
    /// Milstein's order otherwise. Noise that vanishes at zero cannot carry a state across it, so where the tangent could,
    /// as that of a square root does, the step is lognormal with the same mean and variance.
    /// <code>
    /// x' = x + g e (exp(g' e) - 1) / (g' e),   where e = dW - g' dt / 2
    /// </code>
    /// The arguments are x, g, g', the value of g where x is zero, dW and dt.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Step(double state, double size, double slope, double sizeAtZero, double increment, double length)
    {
        if (size == 0)
        {
            return state;
        }

        slope = double.IsFinite(slope) ? slope : 0;
        double exponent = increment - (0.5 * slope * length);
        if (sizeAtZero == 0)
        {
            double relative = size / state;
            double variance = relative * relative * length;
            if (Math.Abs(slope - relative) <= ProportionalTolerance * Math.Abs(slope))
            {
                return state * Math.Exp(slope * exponent);
            }

            if (variance * SafeDistance * SafeDistance > 1)
            {
                double spread = Math.Log(1 + Math.Min(variance, LargestVariance));
                return state * Math.Exp((Math.CopySign(Math.Sqrt(spread / length), relative) * increment) - (0.5 * spread));
            }
        }

        double growth = slope * exponent;
        double factor = Math.Abs(growth) < SeriesLimit ? 1 + (0.5 * growth) : (Math.Exp(growth) - 1) / growth;
        return state + (size * exponent * factor);
    }

    /// <summary>
    /// Halves the step of each state whose noise is no longer defined. Noise may end at an edge other than zero, as
    /// <c>sqrt(x*(1 - x))</c> does at 1, and a step must not leap it.
    /// </summary>
    public static void Backtrack(Span<double> states, ReadOnlySpan<double> before, ReadOnlySpan<double> sizes)
    {
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = double.IsFinite(sizes[i]) ? states[i] : 0.5 * (states[i] + before[i]);
        }
    }
}
