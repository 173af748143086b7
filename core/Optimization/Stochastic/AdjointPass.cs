using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// Solves <c>dp = -∂H/∂x dt + q dW</c> backwards by regression on the kept paths, with the controls that maximise the
/// Hamiltonian at each step. From each point it takes two opposite steps, which cancels the term in <c>dW</c>.
/// This is least-squares Monte Carlo for a backward equation (Gobet, Lemor and Warin, Annals of Applied Probability 15, 2005).
/// </summary>
internal sealed class AdjointPass(Ensemble ensemble)
{
    private readonly double[][] _targets = Ensemble.NewRows(ensemble.Model.States);
    private readonly double[][] _sums = Ensemble.NewRows(3 * ensemble.Model.States);
    private readonly int _size = ensemble.Model.States * Width;

    /// <summary>For each bundle, the mean integral of how far its controls fell short of the Hamiltonian's maximum.</summary>
    public double[] Shortfalls { get; } = new double[Ensemble.KeptBundles];

    /// <returns>The fit of the costates at each node.</returns>
    public double[][] Run(long seed)
    {
        int last = ensemble.Plan.Intervals;
        double[][] fits = new double[last + 1][];
        Array.Clear(Shortfalls);
        for (int k = last; k >= 0; k--)
        {
            ensemble.ForEach(Ensemble.KeptBundles, (bundle, number) =>
            {
                ensemble.Nodes[k][number].CopyTo(bundle.StatesAndControls);
                if (k == last)
                {
                    bundle.Finish();
                    bundle.Costates.CopyTo(_targets[number]);
                }
                else
                {
                    bundle.Draw(seed, number, k);
                    Decide(bundle, number, k, fits[k + 1]);
                    StepBack(bundle, number, k, fits[k + 1]);
                }
            });
            fits[k] = ensemble.Model.Basis.Fit(ensemble.Nodes[k], _targets);
            if (!Array.TrueForAll(fits[k], double.IsFinite))
            {
                throw ensemble.Failure("the adjoints give NaN or overflow", k);
            }
        }

        return fits;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Decide(PathBundle bundle, int number, int interval, double[] next)
    {
        bundle.Decide(interval, next);
        Span<double> best = stackalloc double[bundle.Controls.Length];
        Span<double> shortfall = stackalloc double[Width];
        bundle.Controls.CopyTo(best);
        bundle.ByControls()[^Width..].CopyTo(shortfall);
        ensemble.Nodes[interval][number].AsSpan(_size).CopyTo(bundle.Controls);
        Dense.AddScaled(shortfall, -1, bundle.ByControls()[^Width..]);
        best.CopyTo(bundle.Controls);
        foreach (double value in shortfall)
        {
            Shortfalls[number] += Math.Abs(value) * bundle.Step / Width;
        }
    }

    // This is Heun's method. Steps of exactly one standard deviation have the right variance with no sampling error.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void StepBack(PathBundle bundle, int number, int interval, double[] next)
    {
        ReadOnlySpan<double> start = ensemble.Nodes[interval][number].AsSpan(0, _size);
        Span<double> adjoints = _sums[number].AsSpan(0, 2 * _size);
        Span<double> rates = _sums[number].AsSpan(2 * _size);
        Array.Clear(_sums[number]);
        double deviation = Math.Sqrt(bundle.Step);
        for (int side = 0; side < 2; side++)
        {
            foreach (ref double increment in bundle.Increments.AsSpan())
            {
                increment = Math.CopySign(deviation, -increment);
            }

            start.CopyTo(bundle.States);
            bundle.Advance(interval);
            bundle.Evaluate(next);
            Dense.AddScaled(adjoints, 0.5, bundle.Adjoints);
            Dense.AddScaled(rates, 0.5, bundle.ByStates(interval + 1));
        }

        start.CopyTo(bundle.States);
        adjoints.CopyTo(bundle.Adjoints);
        Dense.AddScaled(bundle.Costates, bundle.Step, rates);
        Dense.AddScaled(rates, 1, bundle.ByStates(interval));
        adjoints[.._size].CopyTo(_targets[number]);
        Dense.AddScaled(_targets[number], bundle.Step / 2, rates);
    }
}
