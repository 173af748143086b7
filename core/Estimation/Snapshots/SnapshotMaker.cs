using System.Collections.Immutable;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Snapshots;

/// <summary>Puts what the filter knows into its portable form. Readings are left out, since each count starts afresh.</summary>
internal static class SnapshotMaker
{
    /// <param name="history">The filter.</param>
    /// <param name="distribution">Its variables at the history's time.</param>
    /// <param name="controls">The controls that were in force up to then.</param>
    public static PosteriorSnapshot Of(FilterHistory history, Gaussian distribution, ImmutableArray<double> controls)
    {
        FilterModel model = history.Model;
        Window window = history.Last.Window;
        (int Index, SnapshotVariable Variable)[] kept =
        [
            .. OfStates(model, distribution),
            .. OfParameters(model, window.DriftScale),
            .. model.Series.SelectMany(series => OfSeries(series, model.Coordinates)),
        ];
        int[] indices = Array.ConvertAll(kept, each => each.Index);
        var marginal = new Gaussian(
            Array.ConvertAll(indices, i => distribution.Mean[i]),
            [.. indices.SelectMany(i => indices.Select(j => distribution.Covariance[(i * distribution.Size) + j]))]);
        ImmutableArray<ImmutableArray<double>> factor = [.. GaussianSampler.RootOf(marginal).Select(ImmutableArray.Create)];
        var snapshot = new PosteriorSnapshot(
            history.Inputs.Time, [.. kept.Select(each => each.Variable)], [.. marginal.Mean], factor)
        {
            DriftScale = window.Scales[^1].ToLearnt(),
            NoiseScales = model.Series.Index().ToImmutableSortedDictionary(
                each => each.Item.Observation.Name, each => window.Scales[each.Index].ToLearnt(), StringComparer.Ordinal),
        };
        return Labelled(snapshot, model.Scenario, controls);
    }

    /// <summary>The snapshot with what tells its scenario, and with the controls in force.</summary>
    public static PosteriorSnapshot Labelled(PosteriorSnapshot snapshot, Scenario scenario, ImmutableArray<double> controls) =>
        snapshot with
        {
            ScenarioName = scenario.Name,
            TimeUnit = scenario.TimeUnit,
            Start = scenario.Inference!.Feed?.Start,
            Equations = SnapshotFit.Digest(scenario),
            Parameters =
                scenario.Parameters.ToImmutableSortedDictionary(each => each.Name, each => each.Value, StringComparer.Ordinal),
            Controls = [.. scenario.ControlNames.Zip(controls, (name, value) => new SnapshotControl(name, value))],
        };

    /// <summary>A series' delay stages and weekday factors, with their places among the filter's variables.</summary>
    public static IEnumerable<(int, SnapshotVariable)> OfSeries(SeriesLayout series, Coordinate[] coordinates)
    {
        string name = series.Observation.Name;
        foreach ((int stage, double wait) in series.Waits.Index())
        {
            int index = series.FirstDelay + stage;
            yield return (index, Variable(VariableKind.Delay, name, coordinates[index]) with { Wait = wait });
        }

        for (int day = 0; series.Weekdays is { } first && day < SeriesLayout.DaysInWeek; day++)
        {
            yield return (first + day, Variable(VariableKind.Weekday, name, Coordinate.Logarithm));
        }
    }

    private static SnapshotVariable Variable(VariableKind kind, string name, Coordinate scale) =>
        new(kind, name, scale.Min, scale.Max);

    private static IEnumerable<(int, SnapshotVariable)> OfParameters(FilterModel model, double driftScale) =>
        model.Parameters.Select(parameter => (
            parameter.Index,
            Variable(VariableKind.Parameter, parameter.Settings.Name, model.Coordinates[parameter.Index]) with
            {
                Drift = parameter.Settings.Drift * Math.Sqrt(driftScale),
            }));

    private static IEnumerable<(int, SnapshotVariable)> OfStates(FilterModel model, Gaussian distribution)
    {
        double[] medians = [.. model.Coordinates.Select((coordinate, i) => coordinate.ValueAt(distribution.Mean[i]))];
        double[] ceilings = StateCeilings.Of(model, medians);
        return model.Scenario.StateNames.Select(
            (name, i) => (i, Variable(VariableKind.State, name, model.Coordinates[i]) with { Ceiling = ceilings[i] }));
    }
}
