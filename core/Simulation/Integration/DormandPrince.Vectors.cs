using System.Numerics;
using System.Runtime.CompilerServices;

namespace EpiMpc.Simulation.Integration;

// A large system, such as a model with its sensitivities, takes the same stages in vectors and from a table.
internal sealed unsafe partial class DormandPrince
{
    // With fewer values, a vector would wait for the scalar stores of the rates for longer than it saves.
    private const int FewestVectorValues = 24;

    private static ReadOnlySpan<double> Nodes => [1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1];

    // These are the rows of the tableau from the second stage on, one after another.
    private static ReadOnlySpan<double> Coefficients =>
    [
        1.0 / 5,
        3.0 / 40, 9.0 / 40,
        44.0 / 45, -56.0 / 15, 32.0 / 9,
        19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729,
        9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656,
        35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84,
    ];

    private static ReadOnlySpan<double> ErrorWeights =>
        [71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40];

    /// <summary>Whether to work in vectors, which rounds differently. It has no effect on a small system.</summary>
    public bool UsesVectors
    {
        get;
        init => field = value && _size >= FewestVectorValues && _size >= 2 * Vector<double>.Count;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double RunVectorStages(double h, double* y, double* point, double* slopes)
    {
        nint size = _size;
        nint width = Vector<double>.Count;
        var length = new Vector<double>(h);
        for (int stage = 1; stage < Stages; stage++)
        {
            ReadOnlySpan<double> weights = Coefficients.Slice(stage * (stage - 1) / 2, stage);
            for (nint next = 0; next < size; next += 2 * width)
            {
                // The last pair of vectors overlaps the one before, where it gives the same numbers again.
                nint i = Math.Min(next, size - (2 * width));
                Combine(weights, slopes + i, size, out Vector<double> low, out Vector<double> high);
                Vector.MultiplyAddEstimate(length, low, Vector.Load(y + i)).Store(point + i);
                Vector.MultiplyAddEstimate(length, high, Vector.Load(y + i + width)).Store(point + i + width);
            }

            EvaluateStage(Time + (Nodes[stage - 1] * h), point, slopes + (stage * size));
        }

        Vector<double> worst = default;
        Vector<double> nanIfNotFinite = default;
        for (nint next = 0; next < size; next += 2 * width)
        {
            nint i = Math.Min(next, size - (2 * width));
            Combine(ErrorWeights, slopes + i, size, out Vector<double> low, out Vector<double> high);
            worst = Vector.MaxNative(worst, Vector.Abs(length * low) / Magnitudes(y, point, i));
            worst = Vector.MaxNative(worst, Vector.Abs(length * high) / Magnitudes(y, point, i + width));
            nanIfNotFinite += Vector<double>.Zero * (low + high + Vector.Load(point + i) + Vector.Load(point + i + width));
        }

        return (Largest(worst) / _tolerance) + Vector.Sum(nanIfNotFinite);
    }

    /// <summary>Takes the step's values, and its last slopes as the first of the next.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AcceptInVectors()
    {
        _point.AsSpan().CopyTo(Values);
        Slopes(Stages - 1).CopyTo(Slopes(0));
        var largest = new Vector<double>(_largest);
        for (int next = 0; next < _size; next += Vector<double>.Count)
        {
            var values = new Vector<double>(_point, Math.Min(next, _size - Vector<double>.Count));
            largest = Vector.MaxNative(largest, Vector.Abs(values));
        }

        _largest = Largest(largest);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Combine(
        ReadOnlySpan<double> weights, double* slopes, nint stride, out Vector<double> low, out Vector<double> high)
    {
        low = default;
        high = default;
        foreach (double weight in weights)
        {
            var factor = new Vector<double>(weight);
            low = Vector.MultiplyAddEstimate(factor, Vector.Load(slopes), low);
            high = Vector.MultiplyAddEstimate(factor, Vector.Load(slopes + Vector<double>.Count), high);
            slopes += stride;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Vector<double> Magnitudes(double* y, double* point, nint i) =>
        Vector.Abs(Vector.Load(y + i)) + Vector.Abs(Vector.Load(point + i)) + (new Vector<double>(_floors, (int)i) * _largest);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Largest(Vector<double> values)
    {
        double largest = 0;
        for (int lane = 0; lane < Vector<double>.Count; lane++)
        {
            largest = double.MaxNative(largest, values[lane]);
        }

        return largest;
    }
}
