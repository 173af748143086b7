using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Integration;

/// <summary>Keeps an integrator from stepping over the place where one of a model's <see cref="Saturations"/> sets in.</summary>
/// <param name="arguments">Computes the saturations' arguments, and is called as <see cref="SimulationModel.Rates"/> is.</param>
/// <param name="count">How many there are.</param>
/// <param name="point">The controls and the time, which the owner keeps up to date.</param>
internal sealed class SaturationGuard(KernelRunner arguments, int count, double[] point)
{
    // An argument that has come down to this share of its peak really does change sign.
    private const double CrossingShare = 1e-11;

    private readonly double[] _before = new double[count];
    private readonly double[] _after = new double[count];
    private readonly double[] _peaks = new double[count];

    public void Restart() => Array.Clear(_peaks);

    /// <returns>The share of a step between these values that may be taken; 1 if no argument changes sign.</returns>
    public double SafeShare(ReadOnlySpan<double> from, ReadOnlySpan<double> to)
    {
        arguments.Run(point, _before, from);
        arguments.Run(point, _after, to);
        double share = 1;
        for (int a = 0; a < count; a++)
        {
            _peaks[a] = double.MaxNumber(_peaks[a], Math.Abs(_before[a]));
            if (_before[a] * _after[a] < 0 && Math.Abs(_before[a]) > CrossingShare * _peaks[a])
            {
                share = Math.Min(share, (1 - Saturations.KeptShare) * _before[a] / (_before[a] - _after[a]));
            }
        }

        return share;
    }
}
