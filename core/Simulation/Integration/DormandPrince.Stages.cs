using System.Runtime.CompilerServices;

namespace EpiMpc.Simulation.Integration;

// One explicit step, as the pair's tableau gives it.
internal sealed partial class DormandPrince
{
    /// <returns>The estimated error in units of the tolerance.</returns>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private unsafe double TryStep(double h)
    {
        fixed (double* y = Values, point = _point, slopes = _slopes)
        {
            return UsesVectors ? RunVectorStages(h, y, point, slopes) : RunStages(h, y, point, slopes);
        }
    }

    // The tableau is written out, and over pointers, because loops and checks took longer than a small model's rates. Each
    // stage adds the newest slope last, since that is the one which it must wait for.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private unsafe double RunStages(double h, double* y, double* point, double* k1)
    {
        nint size = _size;
        double* k2 = k1 + size;
        double* k3 = k2 + size;
        double* k4 = k3 + size;
        double* k5 = k4 + size;
        double* k6 = k5 + size;
        double* k7 = k6 + size;
        for (nint i = 0; i < size; i++)
        {
            point[i] = double.MultiplyAddEstimate(1.0 / 5 * h, k1[i], y[i]);
        }

        EvaluateStage(Time + (1.0 / 5 * h), point, k2);
        for (nint i = 0; i < size; i++)
        {
            double earlier = 3.0 / 40 * k1[i];
            point[i] = double.MultiplyAddEstimate(9.0 / 40 * h, k2[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (3.0 / 10 * h), point, k3);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (44.0 / 45 * k1[i]) - (56.0 / 15 * k2[i]);
            point[i] = double.MultiplyAddEstimate(32.0 / 9 * h, k3[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (4.0 / 5 * h), point, k4);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (19372.0 / 6561 * k1[i]) - (25360.0 / 2187 * k2[i]) + (64448.0 / 6561 * k3[i]);
            point[i] = double.MultiplyAddEstimate(-212.0 / 729 * h, k4[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + (8.0 / 9 * h), point, k5);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (9017.0 / 3168 * k1[i]) - (355.0 / 33 * k2[i]) + (46732.0 / 5247 * k3[i]) + (49.0 / 176 * k4[i]);
            point[i] = double.MultiplyAddEstimate(-5103.0 / 18656 * h, k5[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + h, point, k6);
        for (nint i = 0; i < size; i++)
        {
            double earlier = (35.0 / 384 * k1[i]) + (500.0 / 1113 * k3[i]) + (125.0 / 192 * k4[i]) - (2187.0 / 6784 * k5[i]);
            point[i] = double.MultiplyAddEstimate(11.0 / 84 * h, k6[i], double.MultiplyAddEstimate(h, earlier, y[i]));
        }

        EvaluateStage(Time + h, point, k7);
        double worst = 0;
        double nanIfNotFinite = 0;
        for (nint i = 0; i < size; i++)
        {
            double error = (71.0 / 57600 * k1[i]) - (71.0 / 16695 * k3[i]) + (71.0 / 1920 * k4[i])
                - (17253.0 / 339200 * k5[i]) + (22.0 / 525 * k6[i]) - (1.0 / 40 * k7[i]);
            double magnitude = Math.Abs(y[i]) + Math.Abs(point[i]) + (_floors[i] * _largest);
            worst = double.MaxNative(worst, Math.Abs(h * error) / magnitude);
            nanIfNotFinite += 0 * (error + point[i] + k2[i]);
        }

        return (worst / _tolerance) + nanIfNotFinite;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private unsafe void EvaluateStage(double time, double* point, double* slopes) =>
        _system.Rates(ClampToPiece(time), new ReadOnlySpan<double>(point, _size), new Span<double>(slopes, _size));
}
