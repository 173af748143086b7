using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Levels;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Reduced;

/// <summary>The answer on one grid, which no independent simulation has checked.</summary>
/// <param name="Plan">It has branches if the tree has several, and no states.</param>
/// <param name="Termination">Why the solver stopped.</param>
/// <param name="IsFeasible">Whether it meets the constraints at the grid's own nodes.</param>
/// <param name="CostSize">What errors in its cost are measured against, which is positive even if that is 0.</param>
internal sealed record ReducedAnswer(Plan Plan, Termination Termination, bool IsFeasible, double CostSize)
{
    /// <summary>The cost without the levels, if there are any and the constraints can then be met.</summary>
    public double? RelaxedCost { get; init; }

    /// <summary>The constraints that fixed controls break, which <see cref="IsFeasible"/> does not count.</summary>
    public HashSet<int> BrokenByFixedValues { get; init; } = [];
}

/// <summary>Runs the <see cref="AugmentedLagrangian"/> on one grid at a time, from a plan or from constant efforts.</summary>
internal sealed class ReducedSolver(
    IIterationObserver<IterationSummary>? observer, Incumbent? incumbent, CancellationToken cancellation)
{
    // A cold start takes the first of these shares of each control's range at which the model and its slopes are finite.
    private static readonly double[] Efforts = [0.5, 0.1, 0, 1];

    // An offer costs a few accurate simulations, so one is made only after so many iterations.
    private const int IterationsPerOffer = 8;

    public int Iterations { get; private set; }

    /// <exception cref="NoSolutionException">The model or its slope is infinite or not a number at every start.</exception>
    public ReducedAnswer Solve(ScenarioTree tree, Grid grid, Plan? guess, double costTolerance)
    {
        cancellation.ThrowIfCancellationRequested();
        var problem = new ReducedProblem(tree, grid) { Cancellation = cancellation };
        AugmentedLagrangian method = Start(problem, guess);
        Termination termination = Minimize(method, costTolerance);
        if (termination != Termination.IterationLimit && ViolationWeights.Of(problem) is { Count: > 0 } weights)
        {
            method = new AugmentedLagrangian(problem, method.Point, PlanAt(method.Point), weights);
            termination = Minimize(method, costTolerance);
        }

        PeakDecisions.RequireTight(problem, method.Point);
        var answer = new ReducedAnswer(PlanAt(method.Point), termination, IsFeasible(problem, method.Point), method.CostSize)
        {
            BrokenByFixedValues = problem.BrokenByFixedValues,
        };
        if (!Enumerable.Range(0, problem.Space.Count).Any(i => IsStepwise(problem, problem.Space[i].Input)))
        {
            return answer;
        }

        // The continuous controls are chosen again around the levels.
        Plan rounded = PlanAt(new LevelRounding(method).Search(Allowed(problem, guess), cancellation));
        PlanningTask[] tasks = [.. tree.Tasks.Select((task, b) => FixedLevels.Apply(task, LevelsOf(rounded, b)))];
        return Solve(tree with { Tasks = tasks }, grid, rounded, costTolerance) with
        {
            RelaxedCost = answer is { Termination: Termination.Converged, IsFeasible: true } ? answer.Plan.Cost : null,
        };

        Plan PlanAt(double[] point)
        {
            Plan[] plans = [.. tree.Tasks.Select((_, branch) => PlanMapping.PlanOf(method, point, branch, grid.Substeps.Count))];
            return plans.Length == 1 ? plans[0] : tree.Join(plans);
        }

        Schedule LevelsOf(Plan plan, int branch) => problem.Space.Blocks.Enforce(plan.Branch(branch).Schedule);
    }

    private Termination Minimize(AugmentedLagrangian method, double costTolerance)
    {
        ReducedProblem problem = method.Merit.Problem;
        string from = method.IsWarm ? "a plan" : "a constant effort";
        int intervals = problem.Branches[0].Intervals;
        observer?.AttemptStarted($"reduced space, {problem.Space.Count} decisions, {intervals} intervals, from {from}");
        try
        {
            Termination termination = problem.Space.Count == 0 ? Termination.Converged : method.Solve(costTolerance, Report);
            observer?.AttemptEnded(termination switch
            {
                Termination.Converged => "converged",
                Termination.Stalled => "stalled",
                _ => "reached the limit on iterations",
            });
            return termination;
        }
        catch (OperationCanceledException)
        {
            OfferIterate();
            throw;
        }

        void Report(IterationSummary summary)
        {
            Iterations += summary.Iteration > 0 ? 1 : 0;
            observer?.IterationEnded(summary);
            cancellation.ThrowIfCancellationRequested();
            if (summary.Iteration % IterationsPerOffer == 0)
            {
                OfferIterate();
            }
        }

        void OfferIterate() => incumbent?.Offer(PlanMapping.ScheduleOf(problem, 0, method.Point));
    }

    private static bool IsStepwise(ReducedProblem problem, int input) =>
        input < problem.Scenario.Rules.Length && problem.Scenario.Rules[input].IsStepwise;

    /// <summary>The decisions of an earlier plan, if they still obey the rules.</summary>
    private static double[]? Allowed(ReducedProblem problem, Plan? earlier)
    {
        double[]? point = earlier is null || problem.Model.Peaks.Length > 0 ? null : PlanMapping.PointOf(problem, earlier);
        return point is not null && Enumerable.Range(0, problem.Branches.Length).All(Obeys) ? point : null;

        bool Obeys(int branch) => problem.Space.Blocks.Allows(PlanMapping.ScheduleOf(problem, branch, point));
    }

    private static AugmentedLagrangian Start(ReducedProblem problem, Plan? guess)
    {
        problem.ListLinearRows();
        IEnumerable<(double[] Point, Plan? Guess)> starts =
            Efforts.Select(effort => (Enumerable.Repeat(effort, problem.Space.Count).ToArray(), (Plan?)null));
        if (guess is not null)
        {
            starts = starts.Prepend((PlanMapping.PointOf(problem, guess), guess));
        }

        NoSolutionException? infiniteSlope = null;
        foreach ((double[] point, Plan? plan) in starts.Where(start => TryPrepare(problem, start.Point)))
        {
            try
            {
                return new AugmentedLagrangian(problem, point, plan, []);
            }
            catch (NoSolutionException failure)
            {
                infiniteSlope = failure;
            }
        }

        throw infiniteSlope ?? new NoSolutionException(
            $"{problem.Scenario.Origin}: the model overflows or is not a number under every first guess");
    }

    /// <summary>Moves a start within the linear rows, and simulates it.</summary>
    /// <returns>False if the model overflows or is not a number there.</returns>
    private static bool TryPrepare(ReducedProblem problem, double[] start)
    {
        Projection.Apply(problem, start);
        if (!problem.TryMeasure(start))
        {
            return false;
        }

        // The peaks have only now got their sizes, and a limit on one may be a linear row.
        Projection.Apply(problem, start);
        return problem.Model.Peaks.Length == 0 || problem.TrySimulate(start);
    }

    private static bool IsFeasible(ReducedProblem problem, double[] point) =>
        problem.Rows.Zip(problem.Excesses).All(row => !row.First.IsBrokenBy(row.Second))
        && problem.LinearRows.All(row => row.Price is not null || row.At(point) <= Constraint.ShareOfSize);
}
