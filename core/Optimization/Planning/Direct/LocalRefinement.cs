using System.Numerics;
using EpiMpc.Optimization.Planning.SingleGrid;

namespace EpiMpc.Optimization.Planning.Direct;

/// <summary>Splits only the intervals in which the error is, where halving them all would take too long.</summary>
/// <remarks>
/// An interval with error e that is cut into m parts keeps e/m². The fewest intervals that bring the sum down to τ have
/// m = ∛e √(Σ∛e / τ), which gives every part the same error. The errors come from <see cref="ErrorIndicator"/>.
/// </remarks>
internal sealed class LocalRefinement(PlanningTask task, GridSolver solver, GridSequencing sequencing)
{
    // A uniform grid of up to this many intervals is solved in milliseconds, and is the easier one to read.
    private const int ModestIntervals = 1600;

    // Refining locally takes several solves, so its grid must be this many times smaller than the uniform one to pay.
    private const double RequiredSaving = 4;

    // Halving the step removes three quarters of an error of order h², so the change is three times what is left.
    private const double ChangePerError = 3;

    // The indicator does not see errors of integration. If it explains less than this share, it does not know where they are.
    private const double LeastExplainedShare = 0.03;

    // The errors of intervals that hide a layer say little of its width, so one round cuts them into at most this many parts.
    private const int MaxParts = 8;

    // This many rounds resolve a layer of 1e-9 of an interval, which is close to what the times can tell apart.
    private const int MaxRounds = 10;

    // The target is this share of the allowed error, so that a round which falls a little short needs no other.
    private const double TargetShare = 0.7;

    // A layer spills over into the next interval, so each part is at most this many times as long as those beside it.
    private const double MaxGrowth = 2;

    // A cost whose error is below this share of it is not on its way to zero.
    private const double ResolvedShare = 0.1;

    private ErrorIndicator Indicator => field ??= new ErrorIndicator(task.Scenario);

    /// <summary>Refines until the indicated error is allowed. If that would not pay, the candidate stays as it is.</summary>
    /// <param name="candidate">A feasible answer.</param>
    /// <param name="change">How much its cost changed at the last halving.</param>
    /// <param name="tolerance">The error that is allowed, relative to the cost.</param>
    /// <param name="maxIntervals">The most intervals that the grid may grow to.</param>
    public Candidate Refine(Candidate candidate, double change, double tolerance, int maxIntervals)
    {
        double uniformIntervals = candidate.Plan.Schedule.Intervals * Math.Sqrt(change / Allowed());
        if (uniformIntervals <= ModestIntervals)
        {
            return candidate;
        }

        double[] errors = Indicator.Of(candidate.Plan);
        double explained = Math.Min(1, errors.Sum() * ChangePerError / change);
        if (explained < LeastExplainedShare)
        {
            return candidate;
        }

        double localIntervals = IdealParts(errors, explained * Allowed()).Sum(parts => Math.Max(1, parts));
        bool pays = RequiredSaving * localIntervals < uniformIntervals;
        for (int round = 0; pays && round < MaxRounds && errors.Sum() > explained * Allowed(); round++)
        {
            Grid coarse = Grid.Of(candidate.Plan.Schedule);
            Grid grid = coarse.Split(Parts(coarse, IdealParts(errors, TargetShare * explained * Allowed())));
            if (grid.Intervals > maxIntervals
                || sequencing.TryProlong(candidate, task.WithRequiredNodes(grid), GridOptions.FullTolerance)
                    is not { IsFeasible: true } finer)
            {
                break;
            }

            candidate = finer;
            errors = Indicator.Of(candidate.Plan);

            // With its layers resolved, a cost may turn out to be far below that of any guess, and yet not zero.
            double cost = Math.Abs(candidate.Plan.Cost);
            if (cost < solver.NegligibleCost && errors.Sum() < ResolvedShare * cost)
            {
                solver.TypicalCost = cost;
            }
        }

        return candidate;

        double Allowed() => tolerance * solver.CostSize(candidate.Plan);
    }

    private static double[] IdealParts(double[] errors, double target)
    {
        double scale = Math.Sqrt(errors.Sum(Math.Cbrt) / target);
        return Array.ConvertAll(errors, error => scale * Math.Cbrt(error));
    }

    private static int[] Parts(Grid grid, double[] ideal)
    {
        int[] parts = Array.ConvertAll(ideal, Whole);
        for (int k = 1; k < parts.Length; k++)
        {
            Grade(k, beside: k - 1);
        }

        for (int k = parts.Length - 2; k >= 0; k--)
        {
            Grade(k, beside: k + 1);
        }

        return parts;

        void Grade(int k, int beside)
        {
            if (parts[beside] > 1)
            {
                double longest = MaxGrowth * grid.Length(beside) / parts[beside];
                parts[k] = Math.Max(parts[k], Whole(Math.Round(grid.Length(k) / longest)));
            }
        }
    }

    // Powers of two keep the nodes on round fractions of a period.
    private static int Whole(double parts) =>
        (int)BitOperations.RoundUpToPowerOf2((uint)Math.Ceiling(Math.Clamp(parts, 1, MaxParts)));
}
