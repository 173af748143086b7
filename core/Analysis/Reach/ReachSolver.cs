namespace EpiMpc.Analysis.Reach;

/// <summary>How to lay the grid. What is left out is chosen from the model; ranges are keyed by the state's index.</summary>
internal sealed record ReachSettings
{
    public IReadOnlyDictionary<int, StateRange> Ranges { get; init; } = new Dictionary<int, StateRange>();

    public int? Points { get; init; }

    public int? Levels { get; init; }

    public int Threads { get; init; } = Environment.ProcessorCount;
}

/// <summary>A table, with the route from each starting state that was asked about.</summary>
internal sealed record ReachResult(ReachTable Table, IReadOnlyList<Route> Routes)
{
    public static ReachResult Of(ReachTable table, IEnumerable<double[]> starts, CancellationToken cancellation) =>
        new(table, [.. starts.Select(start => Route.From(table, start, cancellation))]);
}

/// <summary>Finds the minimum time to a scenario's terminal set from every state of a grid.</summary>
internal static class ReachSolver
{
    // A default grid has at most this many pairs of a node and a choice of control, which take about 64 MB.
    private const double DefaultFeet = 4e6;

    // These are the points on each axis for one to four states. From two states on they make a few hundred thousand nodes.
    private static readonly int[] DefaultPoints = [4001, 601, 61, 25];

    public static ReachResult Solve(
        ReachModel model, IReadOnlyList<double[]> starts, ReachSettings settings, Action<string> progress,
        CancellationToken cancellation)
    {
        int states = model.Scenario.States.Length;
        int levels = settings.Levels ?? model.DefaultLevels();
        int affordable = (int)Math.Pow(DefaultFeet / model.Choices(levels).Length, 1.0 / states);
        int points = settings.Points ?? Math.Min(DefaultPoints[states - 1], affordable);
        var choice = new AxisChoice(model, [model.InitialState, .. starts], cancellation);
        var threads = new ParallelOptions { MaxDegreeOfParallelism = settings.Threads, CancellationToken = cancellation };

        ReachResult close = On(choice.Axes(settings.Ranges, points, isWide: false));
        ReachAxis[] wide = Missed(close) == 0 ? close.Table.Grid.Axes : choice.Axes(settings.Ranges, points, isWide: true);
        if (wide.SequenceEqual(close.Table.Grid.Axes))
        {
            return close;
        }

        progress("Not every state has a way to the target; trying wider ranges");
        ReachResult wider = On(wide);
        return Missed(wider) < Missed(close) ? wider : close;

        ReachResult On(ReachAxis[] axes) =>
            ReachResult.Of(ValueIteration.Solve(model, axes, levels, progress, threads), starts, cancellation);
    }

    private static int Missed(ReachResult result) =>
        result.Routes.Count(route => route.Status is not (RouteStatus.Reached or RouteStatus.BreaksConstraint));
}
