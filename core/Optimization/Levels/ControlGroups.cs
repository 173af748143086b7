using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Levels;

/// <summary>Shares the controls out among the passes of a round, since their combinations grow exponentially.</summary>
internal static class ControlGroups
{
    // The controls of one pass have at most this many combinations of levels, and so many continuous ones have offsets.
    private const int MostCombinations = 32;
    private const int MostOffsets = 2;

    /// <summary>The controls of each pass. They start with another in each round, so that different ones meet.</summary>
    public static List<ControlChoices[]> Of(SearchGrid grid, int round, double offsetShare)
    {
        ControlChoices[] free =
        [
            .. grid.Decisions.Controls.Index()
                .Where(each => each.Item.Blocks.Any(block => block.Kind != BlockKind.Fixed))
                .Select(each => new ControlChoices(grid, each.Index, offsetShare)),
        ];
        ControlChoices[] stepwise = Array.FindAll(free, control => control.IsStepwise);
        ControlChoices[] continuous = Array.FindAll(free, control => !control.IsStepwise);
        List<List<ControlChoices>> groups = [];
        int combinations = int.MaxValue;
        foreach (ControlChoices control in Rotated(stepwise))
        {
            if ((long)combinations * control.Count > MostCombinations)
            {
                groups.Add([.. Rotated(continuous).Take(MostOffsets)]);
                combinations = 1;
            }

            groups[^1].Add(control);
            combinations *= control.Count;
        }

        return groups.ConvertAll(group => group.OrderBy(control => control.Control).ToArray());

        IEnumerable<ControlChoices> Rotated(ControlChoices[] all) => all.Select((_, i) => all[(i + round) % all.Length]);
    }
}
