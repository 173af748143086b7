using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Reach;

/// <summary>Checks starting states against a grid. One outside it has no answer, and null would read as unreachable.</summary>
internal static class StartingStates
{
    public static Dictionary<int, StateRange> Ranges(ReachTable table) =>
        table.Grid.Axes.Index().ToDictionary(axis => axis.Index, axis => new StateRange(axis.Item.Low, axis.Item.High));

    /// <summary>Says which value lies outside its range, or returns null if none does.</summary>
    public static string? Outside(Scenario scenario, IReadOnlyDictionary<int, StateRange> ranges, List<double[]> starts)
    {
        foreach ((int state, StateRange range) in ranges)
        {
            if (starts.Find(start => start[state] < range.Low || start[state] > range.High) is { } outside)
            {
                return $"{scenario.StateNames[state]} = {UserText.Number(outside[state])} is outside the grid, which runs "
                    + $"from {Wording.Number(range.Low)} to {Wording.Number(range.High)}";
            }
        }

        return null;
    }
}
