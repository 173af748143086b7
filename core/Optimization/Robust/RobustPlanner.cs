using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Direct;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Planning.SingleGrid;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Robust;

/// <summary>Takes a tree from an earlier plan to a solution that has been simulated in every scenario.</summary>
/// <remarks>
/// This is multi-stage model predictive control with a robust horizon of one period (Lucia, Finkler and Engell, Journal of
/// Process Control 23, 2013). It minimises the expected cost, subject to every scenario's constraints and to
/// non-anticipativity: the controls of the first period are the same in all scenarios.
/// </remarks>
internal sealed class RobustPlanner : IPlanner
{
    // The shared controls make a dense system, whose cost is cubic in their number.
    private const int MaxSharedControls = 128;

    private readonly ScenarioTree _tree;
    private readonly PlanningTask _first;
    private readonly CompiledScenario _compiled;
    private readonly TreeSolver _solver;
    private readonly Restoration _restoration;
    private readonly PlanChecker[] _checkers;
    private readonly StepSizeRule _stepSize;
    private readonly CancellationToken _cancellation;
    private int _separateIterations;

    public RobustPlanner(ScenarioTree tree, CancellationToken cancellation)
    {
        _tree = tree;
        _first = tree.Tasks[0];
        _cancellation = cancellation;
        _compiled = CompiledScenario.Of(_first.Scenario);
        _solver = new TreeSolver(tree, _compiled, cancellation);
        _restoration = new Restoration(_solver, _compiled, new Homotopy(_solver, _first.Scenario.Controls));
        _checkers = Array.ConvertAll(tree.Tasks, task => new PlanChecker(task, SimulationModel.Of(task.Scenario), cancellation));
        _stepSize = new StepSizeRule(_first, _compiled.Probe);
    }

    public int Iterations => _solver.Iterations + _separateIterations;

    /// <exception cref="NoSolutionException">There is no plan that can be trusted.</exception>
    public Solution SolveFrom(Candidate earlier, Grid grid, double typicalCost)
    {
        _solver.TypicalCost = typicalCost > 0 ? typicalCost : 1;
        grid = _tree.WithRequiredNodes(Coarsen(grid)) with { Substeps = earlier.Plan.Substeps };
        Candidate candidate = TryWarmStart(earlier, grid) ?? SolveFromSeparatePlans(earlier, grid, typicalCost);
        VerifiedPlan verified = new Verification(_first, _compiled, Check, _restoration, _stepSize).Confirm(candidate, grid);
        return verified.ToSolution(_first.Scenario, Iterations);
    }

    private Grid Coarsen(Grid grid)
    {
        int most = MaxSharedControls / _first.Scenario.Controls.Length;
        return _tree.SharedIntervals(grid) <= most
            ? grid
            : Grid.OfStep(Math.Min(1, _tree.SharedDuration / (_first.LatestEnd - _first.Start)) / most);
    }

    private Candidate? TryWarmStart(Candidate earlier, Grid grid)
    {
        if (earlier.Plan.Branches.IsEmpty)
        {
            return null;
        }

        var options = new GridOptions(GridOptions.FullTolerance, GridOptions.WarmBarrier);
        var starter = new WarmStarter(_first, _restoration, _checkers[0], guesses => _solver.TypicalCost = guesses.TypicalCost);
        return starter.Solve(earlier, grid, WarmStarter.PredictionError(_first, earlier.Plan), options);
    }

    // Each scenario's own optimum is a good guess, and finding it brings in all the single solver's ways out of trouble.
    private Candidate SolveFromSeparatePlans(Candidate earlier, Grid grid, double typicalCost)
    {
        var plans = new Plan[_tree.Tasks.Length];
        bool isFeasible = true;
        for (int s = 0; s < plans.Length; s++)
        {
            Candidate branch = earlier with { Plan = earlier.Plan.Branch(s) };
            Solution solution = new Planner(_tree.Tasks[s], _cancellation).SolveFrom(branch, grid, typicalCost);
            _separateIterations += solution.Iterations;
            isFeasible &= solution.Status == SolveStatus.Optimal;
            plans[s] = solution.Plan ?? throw new NoSolutionException($"{solution.Message} (parameter scenario {s + 1})");
        }

        Plan guess = _tree.Join(plans);
        if (!Array.TrueForAll(plans, plan => plan.Bounds.SequenceEqual(guess.Bounds)))
        {
            guess = guess.WithoutMultipliers(WidestBounds(plans));
        }

        _solver.TypicalCost = Math.Max(_solver.TypicalCost, Math.Abs(guess.Cost));
        return _restoration.Solve(
                new Candidate(guess, Softness.None, isFeasible ? 0 : 1),
                grid with { Substeps = guess.Substeps },
                new GridOptions(GridOptions.FullTolerance, GridOptions.WarmBarrier))
            ?? throw new NoSolutionException(
                $"{_first.Scenario.Origin}: the solver did not converge on controls that the parameter scenarios share");
    }

    private static ImmutableArray<ControlVariable> WidestBounds(Plan[] plans) =>
    [
        .. plans[0].Bounds.Select((control, j) =>
            control with { Min = plans.Min(plan => plan.Bounds[j].Min), Max = plans.Max(plan => plan.Bounds[j].Max) }),
    ];

    // The tree is as wrong as its worst scenario, for each constraint and each interval.
    private PlanCheck Check(Plan plan)
    {
        PlanCheck[] checks = [.. _checkers.Select((checker, s) => checker.Check(plan.Branches[s], _solver.NegligibleCost))];
        double[][] excess = checks[0].Excess;
        foreach (PlanCheck check in checks.AsSpan(1))
        {
            for (int c = 0; c < excess.Length; c++)
            {
                for (int k = 0; k < excess[c].Length; k++)
                {
                    excess[c][k] = Math.Max(excess[c][k], check.Excess[c][k]);
                }
            }
        }

        return new PlanCheck(
            checks[0].Result with { Constraints = ScenarioTree.Worst(checks.Select(check => check.Result.Constraints)) },
            checks.Max(check => check.IntegrationError),
            excess);
    }
}
