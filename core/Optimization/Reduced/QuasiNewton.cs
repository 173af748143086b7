using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Quadratic;

namespace EpiMpc.Optimization.Reduced;

/// <summary>How well a step's actual reduction agreed with the predicted one.</summary>
internal enum ModelAgreement
{
    Good,
    Corrected,
    Poor,
}

/// <summary>
/// A limited-memory BFGS approximation of a Hessian, unrolled into vectors (Nocedal and Wright, Numerical Optimization,
/// section 7.2). It starts from a diagonal: the curvature that is known, plus a multiple of each decision's typical slope. That
/// multiple is the curvature along the last step (Barzilai and Borwein, 1988), first over all and then for each control.
/// </summary>
/// <param name="space">Says which control each decision belongs to.</param>
/// <param name="known">The curvature of the running cost in each decision.</param>
/// <param name="slopes">The typical slopes. They make a small province's doses move as freely as a large one's.</param>
/// <param name="isWarm">Whether the start is near the answer.</param>
internal sealed class QuasiNewton(DecisionSpace space, double[] known, double[] slopes, bool isWarm = false)
{
    // Each pair adds two dense rows to a subproblem, so more of them cost the time that they save.
    private const int Memory = 3;

    // One step changes the common multiple, and an input's own factor, by at most these factors.
    private const double LargestChange = 4;
    private const double LargestInputChange = 2;
    private const double LargestInputFactor = 100;

    // The common multiple changes by at least these factors after a poor step, and after one that needed correcting.
    private const double PoorGrowth = 3;
    private const double CorrectedShare = 0.7;

    // An input whose squared step is this share of the mean gets half weight in the update of its own factor.
    private const double HalfWeightShare = 0.1;

    // The matrix stays positive definite in rounding, and a flat cost still gives a bounded problem.
    private const double LeastMultiple = 1e-5;

    // With this multiple, a typical slope moves a decision across its whole range.
    private const double UsualMultiple = 0.3;

    // Near an optimum, most decisions are on a bound and the slopes of the others nearly cancel, so steps can be long.
    private const double WarmMultiple = 0.02;

    // Powell's damping keeps the curvature along a step at this share of what the matrix had.
    private const double DampedShare = 0.2;

    private readonly Queue<(double[] Step, double[] Change)> _pairs = [];
    private readonly double[] _inputFactors = [.. Enumerable.Repeat(1.0, space.Inputs)];

    public double Multiple { get; private set; } = isWarm ? WarmMultiple : 1;

    /// <summary>The factor by which an unusually large matrix may understate the reduction that is left.</summary>
    public double Inflation => Math.Max(1, Multiple / UsualMultiple);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] Diagonal()
    {
        double[] diagonal = new double[known.Length];
        for (int i = 0; i < diagonal.Length; i++)
        {
            diagonal[i] = known[i] + (Multiple * _inputFactors[space[i].Input] * slopes[i]);
        }

        return diagonal;
    }

    /// <summary>Applies each stored pair to the diagonal as the damped BFGS update B + y y'/s'y - B s s'B/s'B s.</summary>
    public LowRankMatrix Matrix()
    {
        var matrix = new LowRankMatrix(Diagonal(), [], []);
        foreach ((double[] step, double[] change) in _pairs)
        {
            double[] predicted = new double[step.Length];
            matrix.Multiply(step, predicted);
            double expected = Dense.Dot(step, predicted);
            double measured = Dense.Dot(step, change);
            double share = measured >= DampedShare * expected ? 1 : (1 - DampedShare) * expected / (expected - measured);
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

    /// <summary>Updates the matrix from a step and the change of the gradient over it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Update(double[] step, double[] change, ModelAgreement agreement)
    {
        // For each input, these are s'(y - K s) and s'D s, with K the known curvature and D the typical slopes.
        double[] unexplained = new double[_inputFactors.Length];
        double[] lengths = new double[_inputFactors.Length];
        for (int i = 0; i < step.Length; i++)
        {
            unexplained[space[i].Input] += step[i] * (change[i] - (known[i] * step[i]));
            lengths[space[i].Input] += slopes[i] * step[i] * step[i];
        }

        double before = Multiple;
        double length = lengths.Sum();
        if (length > 0)
        {
            double least = Math.Max(LeastMultiple, Multiple / LargestChange);
            Multiple = Math.Clamp(unexplained.Sum() / length, least, Multiple * LargestChange);
        }

        // As in a trust region, the next step is shorter after a poor one, whatever the curvature.
        double leastGrowth = agreement switch
        {
            ModelAgreement.Poor => PoorGrowth,
            ModelAgreement.Corrected => CorrectedShare,
            _ => 0,
        };
        Multiple = Math.Max(Multiple, leastGrowth * before);
        for (int input = 0; input < lengths.Length; input++)
        {
            if (lengths[input] > 0)
            {
                double weight = lengths[input] / (lengths[input] + (HalfWeightShare * length / lengths.Length));
                double ratio = unexplained[input] / (lengths[input] * Multiple * _inputFactors[input]);
                double factor = Math.Pow(Math.Clamp(ratio, 1 / LargestInputChange, LargestInputChange), weight);
                _inputFactors[input] = Math.Clamp(_inputFactors[input] * factor, 1 / LargestInputFactor, LargestInputFactor);
            }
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

    /// <summary>Discards the pairs and enlarges the diagonal, which makes the next step shorter.</summary>
    public void Restart()
    {
        _pairs.Clear();
        Multiple *= LargestChange * LargestChange;
    }

    /// <summary>Returns to the matrix of a cold start.</summary>
    public void Reset()
    {
        _pairs.Clear();
        Array.Fill(_inputFactors, 1);
        Multiple = 1;
    }

    /// <summary>Shrinks the diagonal, which makes the next step longer.</summary>
    public void Shrink() => Multiple = Math.Max(LeastMultiple, Multiple / LargestChange);
}
