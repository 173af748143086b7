using EpiMpc.Studies.Submissions;

namespace EpiMpc.Studies.Scoring;

/// <summary>A forecast beside what happened.</summary>
/// <param name="Round">The submission that it is in.</param>
/// <param name="Forecast">As it was handed in.</param>
/// <param name="Outcome">The figure that was reported in the end.</param>
/// <param name="BaselineWis">The flat baseline's score at the same levels; NaN if it had no figure to start from.</param>
internal sealed record ScoredForecast(Submission Round, SubmittedForecast Forecast, double Outcome, double BaselineWis)
{
    public double Wis { get; } = WeightedIntervalScore(Forecast.Period.Levels, Forecast.Period.Quantiles, Outcome);

    public bool IsIn50 => Outcome >= Forecast.Quantile(0.25) && Outcome <= Forecast.Quantile(0.75);

    public bool IsIn95 => Outcome >= Forecast.Quantile(0.025) && Outcome <= Forecast.Quantile(0.975);

    /// <summary>
    /// Twice the mean pinball loss, which for a median and pairs of levels is the weighted interval score of Bracher, Ray,
    /// Gneiting and Reich (2021).
    /// </summary>
    public static double WeightedIntervalScore(IEnumerable<double> levels, IEnumerable<double> quantiles, double outcome) =>
        2 * levels.Zip(quantiles, (level, quantile) => ((outcome < quantile ? 1 : 0) - level) * (quantile - outcome)).Average();

    /// <summary>Scores those of a round's forecasts whose outcomes are known.</summary>
    /// <param name="round">What was handed in.</param>
    /// <param name="known">By location and observation, what had been published by the round's day.</param>
    /// <param name="final">Likewise, what has been published since.</param>
    public static IEnumerable<ScoredForecast> Of(
        Submission round, Func<string, string, ReportedSeries> known, Func<string, string, ReportedSeries> final)
    {
        foreach (var forecasts in round.Forecasts.GroupBy(each => (each.Series.Location, each.Period.Name)))
        {
            (string location, string name) = forecasts.Key;
            double origin = forecasts.First().Series.Model.Origin;
            double length = forecasts.First().Series.Model.Length;
            var baseline = new Lazy<FlatBaseline?>(() => FlatBaseline.Of([.. known(location, name).Back(origin, length)]));
            foreach (SubmittedForecast forecast in forecasts)
            {
                double outcome = final(location, name).Over(forecast.Period.End, length);
                if (double.IsFinite(outcome))
                {
                    int ahead = (int)Math.Round((forecast.Period.End - origin) / length);
                    double[]? flat = baseline.Value?.Quantiles(ahead, forecast.Period.Levels);
                    double score = flat is null ? double.NaN : WeightedIntervalScore(forecast.Period.Levels, flat, outcome);
                    yield return new ScoredForecast(round, forecast, outcome, score);
                }
            }
        }
    }
}
