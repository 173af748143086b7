using System.Numerics;
using System.Runtime.CompilerServices;

namespace EpiMpc.Simulation.Integration;

// The solution between the ends of the step that has just been taken.
internal sealed unsafe partial class DormandPrince
{
    private int _quarticsKnown;
    private bool _areRangeQuarticsKnown;

    // These give the quartic term of the dense output.
    private static ReadOnlySpan<double> QuarticWeights =>
    [
        -12715105075.0 / 11282082432, 0, 87487479700.0 / 32700410799, -10690763975.0 / 1880347072,
        701980252875.0 / 199316789632, -1453857185.0 / 822651844, 69997945.0 / 29380423,
    ];

    /// <summary>
    /// Evaluates the step being reported at a fraction of its length. This is the cubic Hermite interpolant with the quartic
    /// term of the pair's dense output (Hairer, Nørsett and Wanner, II.6), so it is of the same order as the error estimate.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Interpolate(double step, double fraction, Span<double> values)
    {
        for (int i = _quarticsKnown; i < values.Length; i++)
        {
            double early = (QuarticWeights[0] * Slopes(0)[i]) + (QuarticWeights[2] * Slopes(2)[i]);
            double middle = (QuarticWeights[3] * Slopes(3)[i]) + (QuarticWeights[4] * Slopes(4)[i]);
            double late = (QuarticWeights[5] * Slopes(5)[i]) + (QuarticWeights[6] * Slopes(6)[i]);

            // An implicit step leaves no inner stages.
            _quartics[i] = _isStiff ? 0 : step * (early + middle + late);
        }

        _quarticsKnown = Math.Max(_quarticsKnown, values.Length);
        for (int i = 0; i < values.Length; i++)
        {
            double change = _point[i] - Values[i];
            double first = step * _slopes[i];
            double last = step * _slopes[((Stages - 1) * _size) + i];
            double bend = ((1 - (2 * fraction)) * change) + ((fraction - 1) * first) + (fraction * last);
            bend += fraction * (fraction - 1) * _quartics[i];
            values[i] = Values[i] + (fraction * (change + ((fraction - 1) * bend)));
        }
    }

    /// <summary>Interpolates a range of the values, which must be the same throughout a step, and may fill in more.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void InterpolateRange(double step, double fraction, Span<double> values, Range range)
    {
        (int first, int count) = range.GetOffsetAndLength(values.Length);
        int pair = 2 * Vector<double>.Count;
        if (!UsesVectors || _isStiff || values.Length < pair)
        {
            Interpolate(step, fraction, values);
            return;
        }

        fixed (double* slopes = _slopes, quartics = _quartics)
        {
            for (int next = first; !_areRangeQuarticsKnown && next < first + count; next += pair)
            {
                int i = Math.Min(next, values.Length - pair);
                Combine(QuarticWeights, slopes + i, _size, out Vector<double> low, out Vector<double> high);
                (step * low).Store(quartics + i);
                (step * high).Store(quartics + i + Vector<double>.Count);
            }
        }

        _areRangeQuarticsKnown = true;
        for (int next = first; next < first + count; next += Vector<double>.Count)
        {
            int i = Math.Min(next, values.Length - Vector<double>.Count);
            var before = new Vector<double>(Values, i);
            Vector<double> change = new Vector<double>(_point, i) - before;
            Vector<double> early = step * new Vector<double>(_slopes, i);
            Vector<double> late = step * new Vector<double>(_slopes, ((Stages - 1) * _size) + i);
            Vector<double> bend = ((1 - (2 * fraction)) * change) + ((fraction - 1) * early) + (fraction * late);
            bend += fraction * (fraction - 1) * new Vector<double>(_quartics, i);
            (before + (fraction * (change + ((fraction - 1) * bend)))).CopyTo(values[i..]);
        }
    }
}
