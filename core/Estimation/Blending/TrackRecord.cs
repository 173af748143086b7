using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Blending;

/// <summary>
/// How each of a grid of mixtures would have scored on the past forecasts of one series, or of a pool. A mixture with the loss L
/// over n outcomes has the likelihood L^-n, which is that of pinball errors of unknown size. The mixture to use is the mean of
/// the posterior, so it leaves the prior only as fast as the evidence allows.
/// </summary>
internal sealed class TrackRecord
{
    /// <summary>Each period leaves this much of the past's weight, so about the last twenty count.</summary>
    private const double ForgettingFactor = 0.95;

    /// <summary>A period of a series' own record counts as this many independent outcomes, since its errors persist.</summary>
    private const double SeriesEvidence = 0.5;

    /// <summary>A period of the pool's record counts as this many, however many series it has, since they err together.</summary>
    private const double PooledEvidence = 2;

    /// <summary>The prior favours the model, which knows how an epidemic turns.</summary>
    private static readonly (double Mean, double Deviation) PriorWeight = (0.65, 0.2);

    /// <summary>The prior's spread is lognormal. It is below 1, since a mean of two forecasts errs less than they do.</summary>
    private static readonly (double Median, double Deviation) PriorSpread = (0.95, 0.25);

    /// <summary>The posterior mean lies between the points, so a coarse grid is enough.</summary>
    private static readonly Mixture[] Grid =
    [
        .. from weight in (double[])[0, 0.25, 0.5, 0.75, 1]
           from spread in (double[])[0.6, 0.8, 1, 1.25, 1.6, 2.2]
           select new Mixture(weight, spread),
    ];

    private static readonly double[] LogPrior = Array.ConvertAll(Grid, each =>
        -(Math.Pow((each.Weight - PriorWeight.Mean) / PriorWeight.Deviation, 2)
            + Math.Pow(Math.Log(each.Spread / PriorSpread.Median) / PriorSpread.Deviation, 2)) / 2);

    private readonly double[] _losses = new double[Grid.Length];
    private double _periods;

    /// <summary>The record of several series together.</summary>
    public static TrackRecord Pooled(IReadOnlyList<TrackRecord> records)
    {
        var pooled = new TrackRecord { _periods = records.Average(record => record._periods) };
        foreach (TrackRecord record in records)
        {
            Dense.AddScaled(pooled._losses, 1, record._losses);
        }

        return pooled;
    }

    public void Age(double periods)
    {
        double kept = Math.Pow(ForgettingFactor, periods);
        Dense.Scale(_losses, kept);
        _periods *= kept;
    }

    /// <summary>Scores one period's two forecasts. A period is forecast from several distances, which share its weight.</summary>
    public void Add(double[] model, double[] statistical, double outcome)
    {
        for (int i = 0; i < Grid.Length; i++)
        {
            _losses[i] += Grid[i].Loss(model, statistical, ForecastPeriods.Levels, outcome);
        }

        _periods += 1.0 / ForecastPeriods.Count;
    }

    /// <summary>The mixture for the series of this record.</summary>
    public Mixture Best(TrackRecord pool)
    {
        double[] logPosterior = new double[Grid.Length];
        for (int i = 0; i < Grid.Length; i++)
        {
            logPosterior[i] = LogPrior[i] + (SeriesEvidence * LogLikelihood(i)) + (PooledEvidence * pool.LogLikelihood(i));
        }

        double highest = logPosterior.Max();
        double total = 0;
        double weight = 0;
        double logSpread = 0;
        for (int i = 0; i < Grid.Length; i++)
        {
            double probability = Math.Exp(logPosterior[i] - highest);
            total += probability;
            weight += probability * Grid[i].Weight;
            logSpread += probability * Math.Log(Grid[i].Spread);
        }

        return new Mixture(weight / total, Math.Exp(logSpread / total));
    }

    // A forecast of zeros can be free of error, and its likelihood must stay finite.
    private double LogLikelihood(int mixture) => -_periods * Math.Log(_losses[mixture] + double.Epsilon);
}
