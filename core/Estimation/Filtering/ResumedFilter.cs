using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Filtering;

/// <summary>Starts the filter from the posterior that its scenario starts from, in place of the prior at t = 0.</summary>
internal static class ResumedFilter
{
    /// <exception cref="NoSolutionException">The model is not finite at the posterior's medians.</exception>
    public static Checkpoint Open(FilterModel model, PosteriorSnapshot snapshot, Propagator propagator, AppliedHistory applied)
    {
        double time = ReportTable.Round(snapshot.Time);
        Gaussian arrival = Arrival(model, snapshot);
        Stage standing = propagator.Require(new Leg(time, time, []), arrival.Mean, applied);
        IEnumerable<LearntScale> scales = model.Series
            .Select(series => snapshot.NoiseScales.GetValueOrDefault(series.Observation.Name, LearntScale.None))
            .Append(snapshot.DriftScale);
        var window = new Window(
            arrival,
            [.. new int[model.Series.Length]],
            [new Frame(standing, [])],
            [.. scales.Select(VarianceScale.Of)]);
        SeriesSummary[] summaries = Array.ConvertAll(model.Series, _ => new SeriesSummary(LastEnd: time, CountingSince: time));

        // Reports stand behind the posterior, so the next one may not overrule it as a first report overrules a prior.
        Gaussian posterior = new KalmanSmoother(model, window, [.. summaries]).Posterior;
        return new Checkpoint(posterior, window, [.. summaries]) { Reports = 1 };
    }

    /// <summary>The posterior for the variables that it has, and for the others the prior, independently.</summary>
    private static Gaussian Arrival(FilterModel model, PosteriorSnapshot snapshot)
    {
        Gaussian arrival = model.Prior.Copy();
        Dictionary<int, double[]> factor = [];
        foreach (SnapshotRow row in SnapshotRow.Matching(model, snapshot))
        {
            arrival.Mean[row.Index] = row.Mean;
            factor[row.Index] = row.Factor;
        }

        for (int i = 0; i < arrival.Size; i++)
        {
            for (int j = 0; j < arrival.Size; j++)
            {
                double[]? row = factor.GetValueOrDefault(i);
                double[]? column = factor.GetValueOrDefault(j);
                if (row is not null || column is not null)
                {
                    arrival.Covariance[(i * arrival.Size) + j] = row is null || column is null ? 0 : Dense.Dot(row, column);
                }
            }
        }

        return arrival;
    }
}
