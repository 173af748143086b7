using EpiMpc.Optimization;

namespace EpiMpc.Analysis.Pareto;

/// <summary>The fastest and the cheapest plan, and the grid on which to solve the points between them.</summary>
internal sealed record FrontEnds(Plan Fastest, Plan Cheapest, int Intervals)
{
    // The share of the other objective that chooses between plans which are equally fast, or equally cheap.
    private const double TieBreak = 1e-5;
    private const int ScannedTimes = 6;

    /// <summary>The size of the front's costs.</summary>
    public double CostSize => double.MaxMagnitude(Fastest.Cost, Cheapest.Cost) is not 0 and double cost ? Math.Abs(cost) : 1;

    /// <summary>Null, with the solution that failed, if either end cannot be found.</summary>
    public static (FrontEnds? Ends, Solution Last) Find(PointSolver solver, List<string> cautions)
    {
        Solution quick = solver.Cold(new Scalarization(Time: 1));
        if (quick.Status != SolveStatus.Optimal)
        {
            return (null, quick);
        }

        // Constraints that can be met early cannot always be kept until the horizon.
        Solution slow = solver.ColdAtHorizon();
        bool lastsToHorizon = slow.Status == SolveStatus.Optimal;
        slow = lastsToHorizon ? slow : solver.Cold(new Scalarization(Cost: 1));
        if (slow.Status != SolveStatus.Optimal)
        {
            return (null, slow);
        }

        cautions.AddRange(new[] { quick.Message, slow.Message }.Where(message => message.Length > 0).Distinct());

        // Refinement ends on a grid that agrees with the one of half its intervals.
        int intervals = Math.Max(Math.Max(quick.Plan!.Schedule.Intervals, slow.Plan!.Schedule.Intervals) / 2, 1);
        var ends = new FrontEnds(solver.Lower(quick.Plan), lastsToHorizon ? slow.Plan : solver.Lower(slow.Plan), intervals);
        ends = ends with { Fastest = ends.Hasten(solver, quick.Plan) };
        return (ends with { Cheapest = ends.Settle(solver, ends.Scan(solver)) }, slow);
    }

    /// <summary>The bottom of the valley of cost over time in which a plan lies.</summary>
    public Plan Settle(PointSolver solver, Plan start)
    {
        var aim = new Scalarization(1, TieBreak * CostSize / solver.Allowed.Latest);
        Solution solution = solver.Warm(aim, solver.Allowed, Scalarization.Lift(start), Intervals, CostSize);
        solution = solution.Status == SolveStatus.Optimal
            ? solver.Polish(aim, solver.Allowed, solution.Plan!, CostSize)
            : solution;
        Plan? settled = solution.Status == SolveStatus.Optimal ? solver.Lower(solution.Plan!) : null;
        return settled?.Cost <= start.Cost + (10 * TieBreak * CostSize) ? settled : start;
    }

    // A target may be within reach early, out of it for a while, and then within it again.
    private Plan Hasten(PointSolver solver, Plan found)
    {
        (double earliest, double end) = (solver.Allowed.Earliest, found.Schedule.End);
        Plan hasty = Blend.Stretch(found, double.Lerp(earliest, end, 0.25)).WithoutMultipliers();
        Solution early = solver.Warm(new Scalarization(Time: 1), solver.Allowed, hasty, Math.Max(Intervals / 4, 1), end);
        Plan best = early is { Status: SolveStatus.Optimal, Plan: { } plan } && plan.Schedule.End < 0.95 * end ? plan : found;
        end = best.Schedule.End;
        Solution frugal = solver.Warm(new Scalarization(TieBreak * end / CostSize, 1), solver.Allowed, best, Intervals, end);
        return solver.Lower(frugal.Status == SolveStatus.Optimal && frugal.Plan!.Schedule.End < 1.05 * end ? frugal.Plan : best);
    }

    // The cost can have several valleys over time. A coarser grid is enough to tell which is the deepest.
    private Plan Scan(PointSolver solver)
    {
        (Plan best, Plan last) = (Cheapest, Cheapest);
        (double start, double latest) = (Fastest.Schedule.End, solver.Allowed.Latest);
        for (int k = ScannedTimes; k > 0 && latest > 1.001 * start; k--)
        {
            Plan guess = Blend.Stretch(last, double.Lerp(start, latest, k / (ScannedTimes + 1.0)));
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
