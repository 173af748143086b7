using System.Diagnostics;
using EpiMpc.Numerics;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Solves a large model in the space of its decisions, in a time and memory that grow linearly with the model.
/// <list type="number">
/// <item>Start on a grid with about the longest stable step. A plan's cost depends on the grid's error only to second
/// order.</item>
/// <item>Simulate the answer independently. The plan's states and cost are that simulation's.</item>
/// <item>Halve the step and solve again, while the two disagree or a limit is broken between the nodes.</item>
/// </list>
/// </summary>
internal sealed class ReducedPlanner(
    ScenarioTree tree, CancellationToken cancellation, IIterationObserver<IterationSummary>? observer = null,
    Incumbent? incumbent = null) : ITaskPlanner
{
    // A first grid has at least so many intervals, for the charts' sake, and past the second number its steps are substeps.
    private const int FewestIntervals = 24;
    private const int MostIntervals = 200;

    // A grid whose cost is off by this share moves the optimum's by far less than the tolerance of a solve.
    private const double MaxCostError = 2e-3;

    // The steps of a free control are halved until the cost changes by less than this share.
    private const double FreeCostChange = 3e-4;

    // Iterations end when a step predicts a reduction below this share of the cost. Some tens of times as much is then left.
    // A step of a run is less exact, because the next one goes on from it and feedback corrects far larger errors.
    private const double ColdTolerance = 1e-6;
    private const double WarmTolerance = 3e-5;

    // The grid may misjudge a peak, or leave slack under an active limit, by this many of those tolerances.
    private const double GridTolerances = 100;

    private const int MaxHalvings = 5;
    private const int MaxRangeRounds = 8;

    // The simulation's error is far below that of the cost and of any constraint's tolerance.
    private const double SimulationTolerance = 1e-7;

    // Each step keeps four stages of every state for the adjoint, so this many values take 800 MB.
    private const double MostStoredValues = 1e8;

    private readonly long _started = Stopwatch.GetTimestamp();
    private readonly ReducedSolver _solver = new(observer, incumbent, cancellation);
    private double? _relaxedCost;

    public int Iterations => _solver.Iterations;

    private ScenarioTree Tree => field ??= WorkingRanges.WithinSupplies(tree);

    private ScenarioTree FirstRanges => field ??= WorkingRanges.WithoutStiffness(Tree);

    private PlanningTask Task => Tree.Tasks[0];

    private double Duration => Task.LatestEnd - Task.Start;

    public Solution Refine(double period, double costTolerance) => Run(() =>
    {
        double longest = Math.Clamp(LongestStep(FirstRanges) / Duration, 1.0 / MostIntervals, 1.0 / FewestIntervals);
        Grid required = Tree.WithRequiredNodes(Grid.OfStep(period));
        int[] parts = [.. Enumerable.Range(0, required.Intervals).Select(k => Parts(required.Length(k), longest))];
        bool hasFreeControl = !Enumerable.Range(0, Task.Scenario.Controls.Length).All(Task.Scenario.IsHeld);
        return SolveAndVerify(required.Split(parts), guess: null, refinesControls: hasFreeControl);
    });

    public Solution Solve(Grid grid) => Run(() => SolveAndVerify(Tree.WithRequiredNodes(grid), guess: null));

    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost) =>
        Run(() => SolveAndVerify(Tree.WithRequiredNodes(grid) with { Substeps = earlier.Plan.Substeps.Count }, earlier.Plan));

    public Solution SolveNear(Plan guess, Grid grid, double typicalCost, GridOptions options) =>
        SolveFrom(new Candidate(guess, Softness.None, 0), grid, typicalCost);

    // A length that passes a whole number of steps only by rounding needs no more of them.
    private static int Parts(double length, double longest) =>
        (int)Math.Clamp(Math.Ceiling((length / longest) - 1e-6), 1, int.MaxValue);

    private static double LongestStep(ScenarioTree ranges) => ranges.Tasks.Min(StableStep.Of);

    private Grid Stabilized(Grid grid, ScenarioTree ranges)
    {
        double longestInterval = Enumerable.Range(0, grid.Intervals).Max(grid.Length) * Duration;
        return grid with { Substeps = Math.Max(grid.Substeps.Count, Parts(longestInterval, LongestStep(ranges))) };
    }

    private Solution Run(Func<VerifiedPlan> solve)
    {
        try
        {
            VerifiedPlan verified = solve();
            double? lowerBound =
                verified.Simulation.ConstraintsMet && _relaxedCost is { } cost ? Math.Min(cost, verified.Simulation.Cost) : null;
            return verified.ToSolution(Task.Scenario, Iterations, Stopwatch.GetElapsedTime(_started), lowerBound);
        }
        catch (NoSolutionException failure)
        {
            return Solution.Failure(failure.Message, Iterations, Stopwatch.GetElapsedTime(_started));
        }
        finally
        {
            PlanningTime.Add(Stopwatch.GetElapsedTime(_started));
        }
    }

    private VerifiedPlan SolveAndVerify(Grid grid, Plan? guess, bool refinesControls = false)
    {
        double tolerance = guess is null ? ColdTolerance : WarmTolerance;
        double earlierCost = double.PositiveInfinity;
        for (int halvings = 0; ; halvings++)
        {
            ReducedAnswer answer = SolveInRange(grid, guess, tolerance, isGuessCurrent: halvings > 0);
            (Plan plan, SimulationResult result) = Simulate(answer.Plan);
            double costError = Math.Abs(plan.Cost - answer.Plan.Cost) / answer.CostSize;

            // Where some limit cannot be kept, shorter steps would only move the least violation about.
            bool breaksLimit = answer.IsFeasible && IsBrokenBetweenNodes(result, answer);
            double? change = refinesControls ? Math.Abs(plan.Cost - earlierCost) : null;
            _relaxedCost = answer.RelaxedCost;
            double allowed = GridTolerances * tolerance;
            bool missesPeak = answer.IsFeasible && costError > allowed && ShootingModel.Of(Task.Scenario).Peaks.Length > 0;
            bool leavesSlack =
                answer.IsFeasible && !Task.Scenario.HasLevels && ValueOfSlack(plan, result) > allowed * answer.CostSize;
            bool needsNodes = breaksLimit || missesPeak || change > FreeCostChange * answer.CostSize;

            bool isSettled = !needsNodes && !leavesSlack && costError <= MaxCostError;
            if (isSettled || halvings == MaxHalvings || answer.Termination == Termination.IterationLimit)
            {
                // The error falls as the square of the step, so a third of the last change is left.
                var verified = new VerifiedPlan(plan, result, CostShift: 0) { DiscretizationError = change / 3 };
                return WithStatus(verified, answer, isSettled);
            }

            earlierCost = plan.Cost;
            guess = plan;
            grid = needsNodes
                ? grid.Split(2) with { Substeps = plan.Substeps }
                : grid with { Substeps = 2 * plan.Substeps.Count };
        }
    }

    // Only a guess that solves this very problem may narrow the ranges. That of an earlier sample may use far too little, and
    // all that its narrow range could gain may then be below the solver's tolerance.
    private ReducedAnswer SolveInRange(Grid grid, Plan? guess, double tolerance, bool isGuessCurrent)
    {
        for (int round = 1; ; round++)
        {
            ScenarioTree working = isGuessCurrent || round > 1 ? WorkingRanges.Around(Tree, guess!) : FirstRanges;
            grid = Stabilized(grid, working);
            RequireMemory(grid);
            ReducedAnswer answer = _solver.Solve(working, grid, guess, tolerance);
            bool fits = !WorkingRanges.NeedAnotherSolve(Tree, working, answer.Plan);
            if (fits || round == MaxRangeRounds)
            {
                return fits ? answer : answer with { Termination = Termination.IterationLimit };
            }

            guess = answer.Plan;
        }
    }

    /// <summary>Whether the simulation breaks a constraint other than by the initial state or by fixed controls.</summary>
    private bool IsBrokenBetweenNodes(SimulationResult result, ReducedAnswer answer)
    {
        foreach ((int c, ConstraintOutcome outcome) in result.Constraints.Index())
        {
            bool isInitialState = !outcome.Constraint.IsMixed && outcome.Time <= Task.Start;
            if (!outcome.IsMet && !isInitialState && !answer.BrokenByFixedValues.Contains(c))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>What the cost would gain if the simulation touched every limit that binds on the grid.</summary>
    private static double ValueOfSlack(Plan plan, SimulationResult result) =>
        plan.ConstraintPrices().Zip(result.Constraints, (price, outcome) => price * Math.Max(0, -outcome.Excess)).Sum();

    private VerifiedPlan WithStatus(VerifiedPlan verified, ReducedAnswer answer, bool isSettled)
    {
        // A stall leaves the cost in doubt but not the rows, which have converged, so a least violation stands.
        bool isLeastViolation = answer.Termination == Termination.Stalled && !verified.Simulation.ConstraintsMet;
        if (isSettled && (answer.Termination == Termination.Converged || isLeastViolation))
        {
            return verified;
        }

        string cause = answer.Termination switch
        {
            Termination.IterationLimit => "the solver reached its limit on iterations",
            Termination.Stalled => "the solver stalled where the cost still has a slope, as it can at a kink of abs, min or max",
            _ => "shorter steps still changed the plan",
        };
        return verified.Simulation.ConstraintsMet
            ? verified with { MayBeSuboptimal = true, Caution = $"A cheaper plan may exist, since {cause}." }
            : throw new NoSolutionException($"{Task.Scenario.Origin}: no plan was found that meets the constraints: {cause}");
    }

    private void RequireMemory(Grid grid)
    {
        double steps = (double)grid.Intervals * grid.Substeps.Count;
        if (steps * ButcherTableau.RK4.Stages * Task.State.Length * Tree.Tasks.Length > MostStoredValues)
        {
            throw new NoSolutionException(FormattableString.Invariant(
                $"{Task.Scenario.Origin}: the rates are too fast for a model of this size: its horizon needs {steps:N0} steps"));
        }
    }

    /// <returns>The plan with its simulated states and cost, and the worst outcomes.</returns>
    private (Plan Plan, SimulationResult Result) Simulate(Plan found)
    {
        Plan[] branches = found.Branches.IsEmpty ? [found] : [.. found.Branches];
        var results = new SimulationResult[branches.Length];
        foreach ((int b, PlanningTask task) in Tree.Tasks.Index())
        {
            var checker = new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation, SimulationTolerance);
            (Plan simulated, results[b]) = checker.Simulate(branches[b].Schedule);
            branches[b] = new Plan(simulated.Schedule)
            {
                States = simulated.States,
                Cost = simulated.Cost,
                PathMultipliers = branches[b].PathMultipliers,
                TerminalMultipliers = branches[b].TerminalMultipliers,
                Substeps = branches[b].Substeps,
            };
        }

        SimulationResult worst = results[0] with { Constraints = ScenarioTree.Worst(results.Select(each => each.Constraints)) };
        return (branches.Length == 1 ? branches[0] : Tree.Join(branches), worst);
    }
}
