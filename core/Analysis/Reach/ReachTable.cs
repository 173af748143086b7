namespace EpiMpc.Analysis.Reach;

/// <summary>The minimum time at each node. Where no way was found it is the <see cref="Ceiling"/>.</summary>
internal sealed class ReachTable(ReachModel model, ReachGrid grid, int levels, float[] values)
{
    // A route meets a widened equality within this many cells, since the table cannot steer within the last cell or two.
    private const double Nearness = 3;

    public ReachModel Model { get; } = model;

    public ReachGrid Grid { get; } = grid;

    /// <summary>How many values of each control are tried.</summary>
    public int Levels { get; } = levels;

    public float[] Values { get; } = values;

    /// <summary>The kernel that rebuilds trajectories.</summary>
    public StepKernel Kernel { get; } = new(model, grid, Nearness);

    public double ReachedShare => (double)Values.Count(value => value <= Model.Horizon) / Values.Length;

    /// <summary>This stands for "never". It is finite, since interpolation would spread an infinity everywhere.</summary>
    public static float Ceiling(ReachModel model) => (float)(2 * model.Horizon);

    /// <summary>Null outside the grid, and where the time is longer than the horizon.</summary>
    public double? TimeAt(IReadOnlyList<double> state) =>
        Grid.TryLocate([.. Grid.Axes.Select((axis, d) => axis.PositionOf(state[d]))], 1, out GridPoint point)
            && Grid.Interpolate(Values, point) is var time && time <= Model.Horizon ? time : null;
}
