using System.Collections.Immutable;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Snapshots;

/// <summary>
/// Puts an ensemble into the portable form. Its anomalies are the factor, so the size is linear in the variables.
/// </summary>
internal static class EnsembleSnapshot
{
    /// <param name="history">The filter.</param>
    /// <param name="ensemble">Its members at the history's time.</param>
    /// <param name="controls">The controls that were in force up to then.</param>
    public static PosteriorSnapshot Of(EnsembleHistory history, Ensemble ensemble, ImmutableArray<double> controls)
    {
        EnsembleModel model = history.Model;
        Dictionary<int, double> drifts = model.Drifting.Zip(history.Last.DriftScales)
            .ToDictionary(each => each.First.Index, each => each.First.Settings.Drift * Math.Sqrt(each.Second));
        (int Index, SnapshotVariable Variable)[] kept =
        [
            .. model.Names.Select((name, i) => (i, OfModel(name, i))),
            .. model.Series.SelectMany(series => SnapshotMaker.OfSeries(series, model.Coordinates)),
        ];
        var snapshot = new PosteriorSnapshot(
            history.Inputs.Time,
            [.. kept.Select(each => each.Variable)],
            [.. kept.Select(each => ensemble.Mean[each.Index])],
            [.. kept.Select(each => WithoutLastColumn(ensemble.Row(each.Index)))])
        {
            NoiseScales = model.Series.Zip(history.Last.Series).ToImmutableSortedDictionary(
                each => each.First.Observation.Name, each => each.Second.Scale.ToLearnt(), StringComparer.Ordinal),
        };
        return SnapshotMaker.Labelled(snapshot, model.Scenario, controls);

        SnapshotVariable OfModel(string name, int i) => new(
            i < model.Scenario.States.Length ? VariableKind.State : VariableKind.Parameter,
            name,
            model.Coordinates[i].Min,
            model.Coordinates[i].Max)
        {
            Drift = drifts.GetValueOrDefault(i),
        };
    }

    /// <summary>
    /// Anomalies add up to zero, so N - 1 columns hold them, and N members can take those back exactly. This is the Householder
    /// reflection that takes the direction of equal entries to the last axis.
    /// </summary>
    private static ImmutableArray<double> WithoutLastColumn(Span<double> row)
    {
        double shift = row[^1] / (Math.Sqrt(row.Length) - 1);
        return [.. row[..^1].ToArray().Select(entry => entry + shift)];
    }
}
