using EpiMpc.Numerics;

namespace EpiMpc.Simulation.Integration;

/// <summary>
/// A step for stiff equations: the linearly implicit Euler method, (I - hJ) Δy = h f, in 1 to 5 parts, extrapolated to order 5
/// (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.9). Its order does not depend on an exact Jacobian J,
/// so finite differences or a part of it serve. It shares nothing with the solver's implicit step.
/// </summary>
internal sealed class ExtrapolatedEuler(
    IDifferentialSystem system, Func<double, double> clampToPiece, int size, IImplicitMatrix matrix)
{
    // The error estimate is then of order h^5, like that of the explicit pair, so one control of the step serves both.
    private const int Order = 5;

    // Row j holds the change over the step in j + 1 parts, then the slope of its first part and of its last.
    private readonly double[] _table = new double[Order * 3 * size];
    private readonly double[] _point = new double[size];

    /// <summary>How much the values change over the step.</summary>
    public ReadOnlySpan<double> Change => Row(0)[..size];

    /// <summary>The change at one order less, whose difference from <see cref="Change"/> estimates the error.</summary>
    public ReadOnlySpan<double> LowerOrderChange => Row(1)[..size];

    /// <summary>The slopes at the start. They come from differences, since fast rates would magnify the values' errors.</summary>
    public ReadOnlySpan<double> FirstSlopes => Row(0).Slice(size, size);

    /// <summary>The slopes at the end, found in the same way.</summary>
    public ReadOnlySpan<double> LastSlopes => Row(0)[(2 * size)..];

    public void Step(double time, ReadOnlySpan<double> values, double length)
    {
        matrix.Differentiate(clampToPiece(time), values);
        for (int parts = 1; parts <= Order; parts++)
        {
            Integrate(time, values, length / parts, parts);

            // This is the Aitken-Neville scheme. It leaves the highest order in the first row.
            for (int row = parts - 2; row >= 0; row--)
            {
                Span<double> lower = Row(row);
                Span<double> higher = Row(row + 1);
                double factor = (row + 1.0) / (parts - row - 1);
                for (int i = 0; i < lower.Length; i++)
                {
                    lower[i] = higher[i] + (factor * (higher[i] - lower[i]));
                }
            }
        }
    }

    private Span<double> Row(int row) => _table.AsSpan(row * 3 * size, 3 * size);

    private void Integrate(double time, ReadOnlySpan<double> values, double step, int parts)
    {
        matrix.Factor(step);
        Span<double> row = Row(parts - 1);
        Span<double> change = row[..size];
        Span<double> slopes = row[(2 * size)..];
        change.Clear();
        for (int part = 1; part <= parts; part++)
        {
            for (int i = 0; i < size; i++)
            {
                _point[i] = values[i] + change[i];
            }

            system.Rates(clampToPiece(time + (part * step)), _point, slopes);
            matrix.Solve(slopes);
            Dense.AddScaled(change, step, slopes);
            if (part == 1)
            {
                slopes.CopyTo(row[size..]);
            }
        }
    }
}
