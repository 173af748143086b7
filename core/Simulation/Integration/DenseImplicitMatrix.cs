using EpiMpc.Numerics;

namespace EpiMpc.Simulation.Integration;

/// <summary>The whole Jacobian of a small system, by finite differences.</summary>
internal sealed class DenseImplicitMatrix(IDifferentialSystem system, int size) : IImplicitMatrix
{
    /// <summary>Past this many values, dense matrices cost more than any explicit steps that they save.</summary>
    public const int MostValues = 400;

    // An implicit step costs about this many explicit ones, and a further one for every few values.
    private const int BaseCost = 4;
    private const int ValuesPerExplicitStep = 3;

    // A forward difference is most accurate for a shift of about the root of the rounding error.
    private const double RelativeShift = 1e-8;

    // A value nearer zero than this share of the largest is shifted as if it were that large, or the rates would not notice.
    private const double LeastShiftedShare = 1e-12;

    private readonly double[] _jacobian = new double[size * size];
    private readonly double[] _factors = new double[size * size];
    private readonly double[] _point = new double[size];
    private readonly double[] _unshifted = new double[size];
    private readonly double[] _rates = new double[size];

    public static int CostOf(int size) => BaseCost + (size / ValuesPerExplicitStep);

    /// <summary>Factors I - hJ for a square Jacobian of this order.</summary>
    public static void Factor(ReadOnlySpan<double> jacobian, double step, Span<double> factors, int order)
    {
        for (int entry = 0; entry < factors.Length; entry++)
        {
            factors[entry] = -step * jacobian[entry];
        }

        for (int i = 0; i < order; i++)
        {
            factors[i * (order + 1)] += 1;
        }

        Lu.Factor(factors, order);
    }

    public void Differentiate(double time, ReadOnlySpan<double> values)
    {
        system.Rates(time, values, _unshifted);
        values.CopyTo(_point);
        double largest = 0;
        foreach (double value in values)
        {
            largest = Math.Max(largest, Math.Abs(value));
        }

        for (int j = 0; j < size; j++)
        {
            double shift = RelativeShift * Math.Max(Math.Abs(values[j]), LeastShiftedShare * largest);
            _point[j] += shift;
            system.Rates(time, _point, _rates);
            _point[j] = values[j];
            for (int i = 0; i < size; i++)
            {
                double slope = (_rates[i] - _unshifted[i]) / shift;
                _jacobian[(i * size) + j] = double.IsFinite(slope) ? slope : 0;
            }
        }
    }

    public void Factor(double step) => Factor(_jacobian, step, _factors, size);

    public void Solve(Span<double> vector) => Lu.Solve(_factors, vector);
}
