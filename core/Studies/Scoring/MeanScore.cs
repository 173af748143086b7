namespace EpiMpc.Studies.Scoring;

/// <summary>The means over some scored forecasts. A figure that has nothing to rest on is NaN.</summary>
/// <param name="Count">How many there are.</param>
/// <param name="Wis">The weighted interval score, in the series' own units.</param>
/// <param name="BaselineWis">That of the flat baseline, where it has one.</param>
/// <param name="RelativeWis">The ratio of the two means, over the forecasts that have both.</param>
/// <param name="Coverage50">The share of outcomes in the central 50% interval, its ends included.</param>
/// <param name="Coverage95">The same for 95%.</param>
internal sealed record MeanScore(
    int Count, double Wis, double BaselineWis, double RelativeWis, double Coverage50, double Coverage95)
{
    public static MeanScore Of(IEnumerable<ScoredForecast> scored)
    {
        ScoredForecast[] all = [.. scored];
        ScoredForecast[] paired = Array.FindAll(all, each => double.IsFinite(each.BaselineWis));
        double baseline = paired.Sum(each => each.BaselineWis);
        return new MeanScore(
            all.Length,
            all.Sum(each => each.Wis) / all.Length,
            baseline / paired.Length,
            baseline > 0 ? paired.Sum(each => each.Wis) / baseline : double.NaN,
            (double)all.Count(each => each.IsIn50) / all.Length,
            (double)all.Count(each => each.IsIn95) / all.Length);
    }
}
