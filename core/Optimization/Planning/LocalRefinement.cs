using System.Numerics;

namespace EpiMpc.Optimization.Planning;

/// <summary>Splits only the intervals in which the error is, where halving them all would take too long.</summary>
/// <remarks>
/// An interval with error e that is cut into m parts keeps e/m². The fewest intervals that bring the sum down to τ have
/// m = ∛e √(Σ∛e / τ), which gives every part the same error. The errors come from <see cref="ErrorIndicator"/>.
/// </remarks>
internal sealed class LocalRefinement(PlanningTask task, GridSequencing sequencing)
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

    // The aim is this share of the allowed error, so that a round which falls a little short needs no other.
    private const double AimShare = 0.7;

    // A layer spills over into the next interval, so each part is at most this many times as long as those beside it.
    private const double MaxGrowth = 2;

    private ErrorIndicator Indicator => field ??= new ErrorIndicator(task.Scenario);

    /// <summary>Refines until the indicated error is allowed. If that would not pay, the candidate stays as it is.</summary>
    /// <param name="candidate">A feasible answer.</param>
    /// <param name="change">How much its cost changed at the last halving.</param>
    /// <param name="allowed">Gives the error that a plan may have.</param>
    /// <param name="maxIntervals">The most intervals that the grid may grow to.</param>
    public Candidate Refine(Candidate candidate, double change, Func<Plan, double> allowed, int maxIntervals)
    {
        double uniformIntervals = candidate.Plan.Schedule.Intervals * Math.Sqrt(change / allowed(candidate.Plan));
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

        double localIntervals = IdealParts(errors, explained * allowed(candidate.Plan)).Sum(parts => Math.Max(1, parts));
        bool pays = RequiredSaving * localIntervals < uniformIntervals;
        for (int round = 0; pays && round < MaxRounds && errors.Sum() > explained * allowed(candidate.Plan); round++)
        {
            Grid coarse = Grid.Of(candidate.Plan.Schedule);
            Grid grid = coarse.Split(Parts(coarse, IdealParts(errors, AimShare * explained * allowed(candidate.Plan))));
            if (grid.Intervals > maxIntervals
                || sequencing.TryProlong(candidate, task.WithRequiredNodes(grid), GridOptions.FullTolerance)
                    is not { IsFeasible: true } finer)
            {
                break;
            }

            candidate = finer;
            errors = Indicator.Of(candidate.Plan);
        }

        return candidate;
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
