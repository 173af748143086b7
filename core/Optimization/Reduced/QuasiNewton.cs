using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// A limited-memory BFGS approximation of a Hessian, unrolled into vectors (Nocedal and Wright, Numerical Optimization,
/// section 7.2). It starts from a diagonal: the curvature that is known, plus a multiple σ of each decision's typical slope.
/// </summary>
/// <param name="known">The curvature of the running cost in each decision.</param>
/// <param name="slopes">The typical slopes. They make a small province's doses move as freely as a large one's.</param>
internal sealed class QuasiNewton(double[] known, double[] slopes)
{
    private const int Memory = 6;

    // One step changes σ by at most this factor.
    private const double LargestChange = 4;

    // The matrix stays positive definite in rounding, and a flat cost still gives a bounded problem.
    private const double LeastMultiple = 1e-5;

    // Powell's damping keeps the curvature along a step at this share of what the matrix had.
    private const double DampedShare = 0.2;

    private readonly Queue<(double[] Step, double[] Change)> _pairs = [];

    public double Multiple { get; set; } = 1;

    public LowRankMatrix Matrix()
    {
        double[] diagonal = [.. known];
        Dense.AddScaled(diagonal, Multiple, slopes);
        var matrix = new LowRankMatrix(diagonal, [], []);
        foreach ((double[] step, double[] change) in _pairs)
        {
            double[] predicted = new double[step.Length];
            matrix.Multiply(step, predicted);
            double expected = Dense.Dot(step, predicted);
            double found = Dense.Dot(step, change);
            double share = found >= DampedShare * expected ? 1 : (1 - DampedShare) * expected / (expected - found);
            double[] damped = new double[step.Length];
            Dense.AddScaled(damped, share, change);
            Dense.AddScaled(damped, 1 - share, predicted);
            Dense.Scale(damped, 1 / Math.Sqrt(Dense.Dot(step, damped)));
            Dense.Scale(predicted, 1 / Math.Sqrt(expected));
            if (Dense.AreFinite(damped) && Dense.AreFinite(predicted))
            {
                matrix.Added.Add(damped);
                matrix.Removed.Add(predicted);
            }
        }

        return matrix;
    }

    /// <summary>Learns from a step and the change of the gradient over it. The multiple follows Barzilai and Borwein.</summary>
    public void Update(double[] step, double[] change)
    {
        double unexplained = Dense.Dot(step, change);
        double length = 0;
        for (int i = 0; i < step.Length; i++)
        {
            unexplained -= known[i] * step[i] * step[i];
            length += slopes[i] * step[i] * step[i];
        }

        if (length > 0)
        {
            Multiple = Math.Clamp(unexplained / length, Math.Max(LeastMultiple, Multiple / LargestChange), Multiple * LargestChange);
        }

        if (Dense.Dot(step, change) > 0)
        {
            _pairs.Enqueue((step, change));
        }

        if (_pairs.Count > Memory)
        {
            _pairs.Dequeue();
        }
    }

    /// <summary>Forgets the steps, and makes the next one shorter.</summary>
    public void Restart()
    {
        _pairs.Clear();
        Multiple *= LargestChange * LargestChange;
    }
}
