using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Finds a free final time for a plan whose decisions and breakpoints must stay at their own times.</summary>
/// <remarks>
/// The required times cut the horizon into windows. Within one, the cost is smooth in the final time, which
/// <see cref="FreeLastStretch"/> leaves to the interior-point method. Each window may have a minimum of its own, since a new
/// block brings a new choice. So the search starts in the guess's window, and moves to a neighbour for as long as that is better.
/// </remarks>
internal sealed class FinalTimeSearch(PlanningTask task, double[] required)
{
    /// <summary>A free final time starts this share of its range inside it, since the method needs an interior point.</summary>
    public const double Inset = 1e-3;

    // A last stretch keeps this share of its window, since one of no length is a plan of the window before.
    private const double SliverShare = 1e-4;

    // In a neighbouring window it starts halfway in, but no further from the last answer than this share of the plan.
    private const double MaxStrideShare = 0.1;

    // A last stretch that has grown this many times longer has too few nodes, and is solved again on more.
    private const double MaxGrowth = 2;
    private const int MaxRegriddings = 4;

    // Objectives and times that differ by less than this share are equal, as far as a solve can tell.
    private const double Noise = 1e-7;

    /// <summary>Solves on given nodes.</summary>
    public delegate GridResult PlacedSolver(Plan guess, Grid grid, GridOptions options, Placement placement);

    private double EarliestEnd => task.Start + task.MinDuration;

    public GridResult Solve(Plan guess, Grid grid, GridOptions options, PlacedSolver attempt)
    {
        int firstWindow = WindowOf(EarliestEnd);
        int start = Math.Max(firstWindow, WindowOf(guess.Schedule.End));
        GridResult best = SolveIn(start, guess.Schedule.End, guess, options);
        if (best.Termination == Termination.Converged && !Walk(direction: 1))
        {
            Walk(direction: -1);
        }

        return best;

        bool Walk(int direction)
        {
            int window = start + direction;
            while (window >= firstWindow && window < required.Length - 1 && TryNeighbour(window, direction))
            {
                window += direction;
            }

            return window != start + direction;
        }

        bool TryNeighbour(int window, int direction)
        {
            double border = required[direction > 0 ? window : window + 1];
            bool isAtBorder = Math.Abs(best.Plan!.Schedule.End - border) < Inset * Width(window - direction);
            double stride = Math.Min(Width(window) / 2, MaxStrideShare * (border - task.Start));

            // A window that the answer does not lean on is often infeasible, and is not worth many iterations.
            GridOptions warm = options with
            {
                Barrier = GridOptions.WarmBarrier,
                MaxIterations = isAtBorder ? options.MaxIterations : GridOptions.WarmIterations,
            };
            GridResult next = SolveIn(window, border + (direction * stride), best.Plan, warm);

            // Of two plans that end at a border, the earlier has no sliver of a block.
            double margin = (isAtBorder && direction < 0 ? 1 : -1) * Noise * Math.Abs(best.Objective);
            bool isBetter = next.Objective < best.Objective + margin;
            best = isBetter ? next : best;
            return isBetter;
        }

        GridResult SolveIn(int window, double end, Plan from, GridOptions how)
        {
            for (int regriddings = 0; ; regriddings++)
            {
                Placement placement = Place(grid, window, end);
                GridResult result = attempt(from, grid, how, placement);
                if (result.Plan is not { } plan || regriddings == MaxRegriddings || !HasOutgrown(placement, plan, grid))
                {
                    return result;
                }

                from = plan;
                end = plan.Schedule.End;
                how = how with { Barrier = GridOptions.WarmBarrier };
            }
        }
    }

    private static bool HasOutgrown(Placement placement, Plan plan, Grid grid)
    {
        double anchor = placement.Times[placement.Anchor];
        double share = (plan.Schedule.End - anchor) / (plan.Schedule.End - plan.Schedule.Start);
        return share > MaxGrowth * (1 - grid.Fractions[placement.Anchor]);
    }

    private double Width(int window) => required[window + 1] - required[window];

    // A required time belongs to the window that it ends.
    private int WindowOf(double end)
    {
        double rounding = Noise * (task.LatestEnd - task.Start);
        int after = Array.FindIndex(required, 1, time => time >= end - rounding);
        return (after < 0 ? required.Length - 1 : after) - 1;
    }

    // Each required time takes the nearest node that is left, and the nodes between keep their proportions.
    private Placement Place(Grid grid, int window, double wantedEnd)
    {
        double latest = required[window + 1];
        double earliest = Math.Max(EarliestEnd, window > 0 ? required[window] + (SliverShare * Width(window)) : task.Start);
        earliest = latest - earliest > SliverShare * Width(window) ? earliest : latest;
        double inset = Inset * (latest - earliest);
        double end = Math.Clamp(wantedEnd, earliest + inset, latest - inset);

        double[] fractions = grid.Fractions;
        double[] times = new double[fractions.Length];
        int anchor = 0;
        for (int next = 1; next <= window; next++)
        {
            int nearest = Grid.NearestNode(fractions, (required[next] - task.Start) / (end - task.Start));
            int node = Math.Clamp(nearest, anchor + 1, grid.Intervals - 1 - (window - next));
            Spread(anchor, node, required[next - 1], required[next]);
            anchor = node;
        }

        Spread(anchor, grid.Intervals, required[window], end);
        return new Placement(times, anchor, earliest, latest);

        void Spread(int first, int last, double from, double to)
        {
            for (int k = first; k <= last; k++)
            {
                times[k] = double.Lerp(from, to, (fractions[k] - fractions[first]) / (fractions[last] - fractions[first]));
            }
        }
    }
}
