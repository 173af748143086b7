using EpiMpc.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Estimation.Blending;

/// <summary>
/// The statistical forecast for one number of periods ahead, shared by all the series of a pool. The change of a series is
/// x'b with normal errors, where x is <see cref="Trend.Regressors"/>. The coefficients are a ridge regression on past outcomes,
/// b = b₀ + (X'WX + Λ)⁻¹X'W(y - Xb₀), whose prior b₀ is a damped trend that falls back to the mean.
/// </summary>
internal sealed class Autoregression
{
    /// <summary>In the prior, a change carries on into the next period by this share of what the period before got.</summary>
    private const double Damping = 0.7;

    /// <summary>The prior expects the first period to repeat this share of the latest change.</summary>
    private const double Persistence = 0.2;

    /// <summary>The prior's coefficient of the excess for each period ahead, which takes 8% off it.</summary>
    private const double Reversion = 0.4;

    /// <summary>The prior takes back this share of a change that no other series shows, and as much again of its noise.</summary>
    private const double Rebound = 0.45;

    /// <summary>All series repeat the common terms, so they are less evidence than they seem, and get a firmer prior.</summary>
    private const double CommonPenalty = 8;

    private const double SeriesPenalty = 0.8;

    /// <summary>Before any outcome, the error of the first period is 10%, and it grows with this power of the periods.</summary>
    private const double PriorDeviation = 0.1;

    private const double DeviationGrowth = 0.7;

    /// <summary>That error counts as three outcomes, enough to steady the first steps and no more.</summary>
    private const double PriorOutcomes = 3;

    /// <summary>Each period leaves this much of past errors' weight, so about the last twenty count.</summary>
    private const double ForgettingFactor = 0.95;

    /// <summary>A normal deviation over the mean absolute error, which an outlier moves less than a mean square.</summary>
    private static readonly double DeviationPerError = Math.Sqrt(Math.PI / 2);

    private readonly double[] _prior;
    private readonly double _priorDeviation;
    private readonly double[] _gram;
    private readonly double[] _moments;
    private double[] _coefficients;
    private double _errors;
    private double _outcomes;

    /// <param name="ahead">0 for the first period.</param>
    public Autoregression(int ahead)
    {
        double carried = Persistence * (1 - Math.Pow(Damping, ahead + 1)) / (1 - Damping);
        double reverted = -Reversion * (ahead + 1);
        _prior = [carried, carried / 2, 0, reverted, carried - Rebound, 0, 0, reverted, -Rebound];
        _coefficients = _prior;
        _priorDeviation = PriorDeviation * Math.Pow(ahead + 1, DeviationGrowth);
        _moments = new double[Size];
        _gram = new double[Size * Size];
        for (int i = 0; i < Size; i++)
        {
            _gram[(i * Size) + i] = i < Trend.TermCount ? CommonPenalty : SeriesPenalty;
        }
    }

    private int Size => _prior.Length;

    /// <summary>The mean and the deviation of a series' position.</summary>
    public (double Mean, double Deviation) Predict(Trend trend, double[] regressors)
    {
        double deviation = ((DeviationPerError * _errors) + (PriorOutcomes * _priorDeviation)) / (_outcomes + PriorOutcomes);
        return (trend.Position + Dense.Dot(regressors, _coefficients), deviation * Math.Sqrt(trend.Variance));
    }

    /// <summary>Learns from the outcomes that became known at one time. They err together, so n of them count as √n.</summary>
    public void Learn(IReadOnlyList<(Trend Trend, double[] Regressors, double Predicted, double Position)> outcomes)
    {
        double share = 1 / Math.Sqrt(outcomes.Count);
        _errors *= ForgettingFactor;
        _outcomes *= ForgettingFactor;
        foreach ((Trend trend, double[] regressors, double predicted, double position) in outcomes)
        {
            double weight = share * trend.Reliability;
            Dense.AddScaled(_moments, weight * (position - trend.Position - Dense.Dot(regressors, _prior)), regressors);
            for (int i = 0; i < Size; i++)
            {
                Dense.AddScaled(_gram.AsSpan(i * Size, Size), weight * regressors[i], regressors);
            }

            _errors += share * Math.Abs(position - predicted) / Math.Sqrt(trend.Variance);
            _outcomes += share;
        }

        Matrix<double> gram = Matrix<double>.Build.Dense(Size, Size, _gram);
        _coefficients = gram.Cholesky().Solve(Vector<double>.Build.Dense(_moments)).ToArray();
        Dense.AddScaled(_coefficients, 1, _prior);
    }
}
