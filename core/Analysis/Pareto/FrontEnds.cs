using EpiMpc.Optimization;

namespace EpiMpc.Analysis.Pareto;

/// <summary>The fastest and the cheapest plan, and the grid on which to solve the points between them.</summary>
internal sealed record FrontEnds(Plan Fastest, Plan Cheapest, int Intervals)
{
    // The share of the other objective that chooses between plans which are equally fast, or equally cheap.
    private const double TieBreak = 1e-5;

    // Breaking a tie may raise the cost by this many times the tie-break's own weight before it counts as a worse optimum.
    private const double TieBreakAllowance = 10;

    // The cost is sampled at this many final times between the ends, unless they are within this ratio of each other.
    private const int ScannedTimes = 6;
    private const double MinScannedRatio = 1.001;

    // The search for an earlier arrival starts at this share of the time found, on a grid that is this many times coarser.
    private const double EarlyStartShare = 0.25;
    private const int EarlyCoarsening = 4;

    // Final times that differ by less than these ratios are one local optimum, seen on two grids.
    private const double ClearlyEarlier = 0.95;
    private const double ClearlyLater = 1.05;

    /// <summary>The size of the front's costs.</summary>
    public double CostSize => double.MaxMagnitude(Fastest.Cost, Cheapest.Cost) is not 0 and double cost ? Math.Abs(cost) : 1;

    /// <summary>Null, with the solution that failed, if either end cannot be found.</summary>
    public static (FrontEnds? Ends, Solution Last) Find(PointSolver solver, List<string> cautions)
    {
        Solution fastest = solver.Cold(new Scalarization(Time: 1));
        if (!fastest.IsUsable)
        {
            return (null, fastest);
        }

        // Constraints that can be met early cannot always be kept until the horizon.
        Solution cheapest = solver.ColdAtHorizon();
        bool lastsToHorizon = cheapest.IsUsable;
        if (!lastsToHorizon)
        {
            cheapest = solver.Cold(new Scalarization(Cost: 1));
        }

        if (!cheapest.IsUsable)
        {
            return (null, cheapest);
        }

        cautions.AddRange(new[] { fastest.Message, cheapest.Message }.Where(message => message.Length > 0).Distinct());

        // Refinement ends on a grid that agrees with the one of half its intervals.
        int intervals = Math.Max(Math.Max(fastest.Plan!.Schedule.Intervals, cheapest.Plan!.Schedule.Intervals) / 2, 1);
        Plan fastestPlan = solver.RemoveCostState(fastest.Plan);
        Plan cheapestPlan = lastsToHorizon ? cheapest.Plan : solver.RemoveCostState(cheapest.Plan);
        var ends = new FrontEnds(fastestPlan, cheapestPlan, intervals);
        ends = ends with { Fastest = ends.FindFastest(solver, fastest.Plan) };
        return (ends with { Cheapest = ends.Descend(solver, ends.Scan(solver)) }, cheapest);
    }

    /// <summary>The bottom of the valley of cost over time in which a plan lies.</summary>
    public Plan Descend(PointSolver solver, Plan start)
    {
        var objective = new Scalarization(1, TieBreak * CostSize / solver.Allowed.Latest);
        Solution solution = solver.Warm(objective, solver.Allowed, Scalarization.AddCostState(start), Intervals, CostSize);
        if (solution.Status == SolveStatus.Optimal)
        {
            solution = solver.Polish(objective, solver.Allowed, solution.Plan!, CostSize);
        }

        Plan? bottom = solution.Status == SolveStatus.Optimal ? solver.RemoveCostState(solution.Plan!) : null;
        return bottom?.Cost <= start.Cost + (TieBreakAllowance * TieBreak * CostSize) ? bottom : start;
    }

    // A target may be within reach early, out of it for a while, and then within it again.
    private Plan FindFastest(PointSolver solver, Plan found)
    {
        double end = found.Schedule.End;
        double earlyEnd = double.Lerp(solver.Allowed.Earliest, end, EarlyStartShare);
        Plan guess = PlanInterpolation.Stretch(found, earlyEnd).WithoutMultipliers();
        int coarse = Math.Max(Intervals / EarlyCoarsening, 1);
        Solution early = solver.Warm(new Scalarization(Time: 1), solver.Allowed, guess, coarse, end);
        Plan best = EndsBefore(early, ClearlyEarlier * end) ? early.Plan! : found;

        // Of the plans that are equally fast, the cheapest is wanted.
        end = best.Schedule.End;
        Solution tieBroken = solver.Warm(new Scalarization(TieBreak * end / CostSize, 1), solver.Allowed, best, Intervals, end);
        return solver.RemoveCostState(EndsBefore(tieBroken, ClearlyLater * end) ? tieBroken.Plan! : best);

        static bool EndsBefore(Solution solution, double time) =>
            solution.Status == SolveStatus.Optimal && solution.Plan!.Schedule.End < time;
    }

    // The cost can have several valleys over time. A coarser grid is enough to tell which is the deepest.
    private Plan Scan(PointSolver solver)
    {
        Plan best = Cheapest;
        Plan last = Cheapest;
        double start = Fastest.Schedule.End;
        double latest = solver.Allowed.Latest;
        for (int k = ScannedTimes; k > 0 && latest > MinScannedRatio * start; k--)
        {
            Plan guess = PlanInterpolation.Stretch(last, double.Lerp(start, latest, k / (ScannedTimes + 1.0)));
            Solution solved = solver.Fixed(guess, Math.Max(Intervals / 2, 1), CostSize, isNear: false);
            if (solved.Status == SolveStatus.Optimal)
            {
                last = solved.Plan!;
                best = last.Cost < best.Cost ? last : best;
            }
        }

        return best;
    }
}
