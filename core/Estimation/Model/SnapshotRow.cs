using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>What a posterior's snapshot says of one of a filter's variables, on that variable's coordinate.</summary>
/// <param name="Index">The variable.</param>
/// <param name="Mean">Its mean position.</param>
/// <param name="Factor">Its row of the covariance's factor.</param>
internal sealed record SnapshotRow(int Index, double Mean, double[] Factor)
{
    /// <summary>One for each variable that the model and the snapshot both have.</summary>
    public static List<SnapshotRow> Matching(EstimatorModel model, PosteriorSnapshot snapshot)
    {
        ILookup<(VariableKind, string), int> places =
            snapshot.Variables.Index().ToLookup(each => (each.Item.Kind, each.Item.Name), each => each.Index);
        List<SnapshotRow> rows = [];
        foreach ((int i, string name) in model.Names.Index())
        {
            Add(i, i < model.Scenario.States.Length ? VariableKind.State : VariableKind.Parameter, name);
        }

        foreach (SeriesLayout series in model.Series)
        {
            Add(series.FirstDelay, VariableKind.Delay, series.Observation.Name);
            if (series.Weekdays is { } first)
            {
                Add(first, VariableKind.Weekday, series.Observation.Name);
            }
        }

        return rows;

        void Add(int first, VariableKind kind, string name) =>
            rows.AddRange(places[(kind, name)].Select((place, k) => Of(model, first + k, snapshot, place)));
    }

    private static SnapshotRow Of(EstimatorModel model, int index, PosteriorSnapshot snapshot, int place)
    {
        var from = new Coordinate(snapshot.Variables[place].Min, snapshot.Variables[place].Max);
        Coordinate to = index < model.DynamicSize ? model.Coordinates[index] : Coordinate.Logarithm;
        if (from == to)
        {
            return new SnapshotRow(index, snapshot.Mean[place], [.. snapshot.Factor[place]]);
        }

        // A scenario with another kind of prior has another scale, which the distribution is carried to by the delta method.
        double median = from.ValueAt(snapshot.Mean[place]);
        double slope = to.Slope(median) > 0 ? from.Slope(median) / to.Slope(median) : 0;
        return new SnapshotRow(index, to.PositionOf(median), [.. snapshot.Factor[place].Select(entry => slope * entry)]);
    }
}
