namespace EpiMpc.Analysis.Reach;

internal enum RouteStatus
{
    /// <summary>The rebuilt trajectory enters the target within the horizon.</summary>
    Reached,

    /// <summary>The table has a time, but the rebuilt trajectory does not bear it out.</summary>
    Unconfirmed,

    /// <summary>The rebuilt trajectory enters the target only after the horizon.</summary>
    BeyondHorizon,

    /// <summary>The starting state itself breaks a path constraint.</summary>
    BreaksConstraint,

    /// <summary>No way was found on this grid, which does not prove that there is none.</summary>
    NotFound,
}

/// <summary>A point of a trajectory, with the mean controls of the step that ends there; the first has none.</summary>
internal sealed record Waypoint(double Time, double[] State, double[] Controls);

/// <summary>What the table says of one starting state. There are waypoints only if they end in the target.</summary>
internal sealed record Route(double[] Start, RouteStatus Status, double? TableTime, IReadOnlyList<Waypoint> Waypoints)
{
    // A control can switch only between steps, so a route takes several in each cell.
    private const double CellsInStep = 0.25;

    // This is many crossings of the finest default grid, and only stops a route that circles.
    private const int MaxSteps = 200_000;

    /// <summary>The trajectory's time, which is far more accurate than the table's: interpolation only steers it.</summary>
    public double? MinimumTime => Status == RouteStatus.Reached ? Waypoints[^1].Time : null;

    /// <summary>Dynamic programming: at each step, the control that the table says leaves the least time to go.</summary>
    public static Route From(ReachTable table, double[] start, CancellationToken cancellation)
    {
        var ahead = new LookAhead(table.Kernel);
        double[][] choices = table.Model.Choices(table.Levels);
        List<Waypoint> path = [new(0, start, [])];
        double? estimate = table.TimeAt(start);
        while (path[^1].Time < ReachTable.Ceiling(table.Model) && path.Count < MaxSteps)
        {
            cancellation.ThrowIfCancellationRequested();
            (double[]? best, double toGo, bool isAllowed) = Choose(table, ahead, choices, path[^1].State);
            if (!isAllowed && path.Count == 1)
            {
                return new Route(start, RouteStatus.BreaksConstraint, null, []);
            }

            if (toGo == 0)
            {
                return new Route(start, RouteStatus.Reached, estimate, path);
            }

            if (best is null)
            {
                break;
            }

            (double[] state, double[] controls, double duration, bool arrives) = ahead.Step(path[^1].State, best, CellsInStep);
            path.Add(new Waypoint(path[^1].Time + duration, state, controls));
            if (arrives)
            {
                bool isInTime = path[^1].Time <= table.Model.Horizon;
                return new Route(start, isInTime ? RouteStatus.Reached : RouteStatus.BeyondHorizon, estimate, path);
            }
        }

        return new Route(start, estimate is null ? RouteStatus.NotFound : RouteStatus.Unconfirmed, estimate, []);
    }

    private static (double[]? Best, double ToGo, bool IsAllowed) Choose(
        ReachTable table, LookAhead ahead, double[][] choices, double[] state)
    {
        double[]? best = null;
        double least = ReachTable.Ceiling(table.Model);
        bool isAllowed = false;
        foreach (double[][] batch in choices.Chunk(LookAhead.Lanes))
        {
            for (int lane = 0; lane < batch.Length; lane++)
            {
                ahead.Set(lane, state, batch[lane]);
            }

            ahead.Run();
            for (int lane = 0; lane < batch.Length; lane++)
            {
                Foot foot = ahead.Feet[lane];
                double toGo = Math.Min(ahead.Hits[lane], (double)foot.Time + table.Grid.Interpolate(table.Values, foot.Point));
                if (toGo < least)
                {
                    best = batch[lane];
                    least = toGo;
                }

                isAllowed |= ahead.IsAllowed[lane];
            }
        }

        return (best, least, isAllowed);
    }
}
