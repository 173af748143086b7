using System.Runtime.CompilerServices;

namespace EpiMpc.Numerics;

/// <summary>The step of an explicit Runge-Kutta method, by the equations of <see cref="ButcherTableau"/>.</summary>
internal static class RungeKutta
{
    /// <summary>How many values of scratch space a step needs for a system with this many slopes.</summary>
    public static int ScratchLength(ButcherTableau tableau, int slopes) => (tableau.Stages + 1) * slopes;

    /// <param name="tableau">An explicit method.</param>
    /// <param name="system">The equations.</param>
    /// <param name="length">The length h of the step.</param>
    /// <param name="values">One for each slope. The states and integrals advance, and the step's averages are added.</param>
    /// <param name="scratch">Space of <see cref="ScratchLength"/>.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Step<T, TSystem>(ButcherTableau tableau, TSystem system, T length, Span<T> values, Span<T> scratch)
        where TSystem : struct, IRungeKuttaSystem<T>
    {
        int count = values.Length;
        int firstAverage = count - system.Averages;
        Span<T> start = scratch[..count];
        Span<T> allSlopes = scratch[count..];
        Copy(values, start);
        for (int stage = 0; stage < tableau.Stages; stage++)
        {
            Span<T> states = system.StatesAt(stage);
            Copy(start, states);
            double[] coefficients = tableau.Coefficients[stage];
            for (int earlier = 0; earlier < coefficients.Length; earlier++)
            {
                if (coefficients[earlier] != 0)
                {
                    T factor = TSystem.Multiply(system.Constant(coefficients[earlier]), length);
                    AddScaled<T, TSystem>(states, factor, allSlopes[(earlier * count)..]);
                }
            }

            Span<T> slopes = allSlopes.Slice(stage * count, count);
            system.Evaluate(stage, TSystem.Multiply(system.Constant(tableau.Nodes[stage]), length), slopes);
            T weight = system.Constant(tableau.Weights[stage]);
            AddScaled<T, TSystem>(values[..firstAverage], TSystem.Multiply(weight, length), slopes);
            AddScaled<T, TSystem>(values[firstAverage..], weight, slopes[firstAverage..]);
        }
    }

    // A loop is quicker than a call for the few states of a small model.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Copy<T>(Span<T> source, Span<T> target)
    {
        source = source[..target.Length];
        for (int i = 0; i < target.Length; i++)
        {
            target[i] = source[i];
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void AddScaled<T, TSystem>(Span<T> target, T factor, Span<T> source)
        where TSystem : struct, IRungeKuttaSystem<T>
    {
        source = source[..target.Length];
        for (int i = 0; i < target.Length; i++)
        {
            target[i] = TSystem.AddProduct(target[i], factor, source[i]);
        }
    }
}
