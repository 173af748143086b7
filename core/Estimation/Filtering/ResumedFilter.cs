using EpiMpc.Estimation.Data;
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
            [.. scales.Select(ScaleOf)]);
        SeriesSummary[] summaries = Array.ConvertAll(model.Series, _ => new SeriesSummary(LastEnd: time, CountingSince: time));

        // Reports stand behind the posterior, so the next one may not overrule it as a first report overrules a prior.
        Gaussian posterior = new KalmanSmoother(model, window, [.. summaries]).Posterior;
        return new Checkpoint(posterior, window, [.. summaries]) { Reports = 1 };
    }

    public static VarianceScale ScaleOf(LearntScale learnt) =>
        new(learnt.Value, new Disturbances(learnt.Value * learnt.Weight, learnt.Weight));

    /// <summary>The posterior for the variables that it has, and for the others the prior, independently.</summary>
    private static Gaussian Arrival(FilterModel model, PosteriorSnapshot snapshot)
    {
        Gaussian arrival = model.Prior.Copy();
        Dictionary<int, double[]> factor = [];
        foreach ((int own, int given) in Matches(model, snapshot))
        {
            var from = new Coordinate(snapshot.Variables[given].Min, snapshot.Variables[given].Max);
            Coordinate to = own < model.Dynamic ? model.Coordinates[own] : Coordinate.Logarithm;

            // A scenario with another kind of prior has another scale, which the distribution is carried to by its slope.
            double median = from.ValueAt(snapshot.Mean[given]);
            double stretch = to.Slope(median) > 0 ? from.Slope(median) / to.Slope(median) : 0;
            arrival.Mean[own] = from == to ? snapshot.Mean[given] : to.PositionOf(median);
            factor[own] = [.. snapshot.Factor[given].Select(entry => from == to ? entry : stretch * entry)];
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

    /// <summary>The place of each shared variable among the filter's, and among the posterior's.</summary>
    private static IEnumerable<(int Own, int Given)> Matches(FilterModel model, PosteriorSnapshot snapshot)
    {
        IEnumerable<(int, int)> named = model.Names.SelectMany((name, i) =>
            From(i, i < model.Scenario.States.Length ? VariableKind.State : VariableKind.Parameter, name));
        IEnumerable<(int, int)> delays =
            model.Series.SelectMany(series => From(series.Chain, VariableKind.Delay, series.Observation.Name));
        IEnumerable<(int, int)> weekdays = model.Series.SelectMany(series =>
            series.Weekdays is { } first ? From(first, VariableKind.Weekday, series.Observation.Name) : []);
        return [.. named, .. delays, .. weekdays];

        IEnumerable<(int, int)> From(int first, VariableKind kind, string name) =>
            snapshot.IndicesOf(kind, name).Select((given, k) => (first + k, given));
    }
}
