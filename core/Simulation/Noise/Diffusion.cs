using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Noise;

/// <summary>The noise alone, <c>dx = g dW</c>, over one step. Every branch keeps the mean of the state, as Itô's does.</summary>
internal static class Diffusion
{
    public const int MostRetreats = 60;

    // A state this many standard deviations from zero does not get there in one step.
    private const double SafeDistance = 8;

    public static bool HasNoise(this Scenario scenario) => scenario.States.Any(state => state.Noise is not null);

    /// <summary>
    /// Solves the equation exactly for the tangent of <c>g</c>, which covers additive and proportional noise and has
    /// Milstein's order otherwise. Noise that vanishes at zero cannot carry a state across it, so where the tangent could,
    /// as that of a square root does, the step is lognormal with the same mean and variance.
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
            double relative = size / state, variance = relative * relative * length;
            if (Math.Abs(slope - relative) <= 1e-12 * Math.Abs(slope))
            {
                return state * Math.Exp(slope * exponent);
            }

            if (variance * SafeDistance * SafeDistance > 1)
            {
                double spread = Math.Log(1 + Math.Min(variance, 1e300));
                return state * Math.Exp((Math.CopySign(Math.Sqrt(spread / length), relative) * increment) - (0.5 * spread));
            }
        }

        double growth = slope * exponent;
        return state + (size * exponent * (Math.Abs(growth) < 1e-5 ? 1 + (0.5 * growth) : (Math.Exp(growth) - 1) / growth));
    }

    /// <summary>
    /// Halves the step of each state whose noise is no longer defined. Noise may end at an edge other than zero, as
    /// <c>sqrt(x*(1 - x))</c> does at 1, and a step must not leap it.
    /// </summary>
    public static void Retreat(Span<double> states, ReadOnlySpan<double> before, ReadOnlySpan<double> sizes)
    {
        for (int i = 0; i < states.Length; i++)
        {
            states[i] = double.IsFinite(sizes[i]) ? states[i] : 0.5 * (states[i] + before[i]);
        }
    }
}
