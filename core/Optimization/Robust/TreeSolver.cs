using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.SingleGrid;

namespace EpiMpc.Optimization.Robust;

/// <summary>Solves a tree on one grid, from a guess with a branch for each scenario and the same bounds in all.</summary>
internal sealed class TreeSolver(ScenarioTree tree, CompiledScenario compiled, CancellationToken cancellation) : IGridSolver
{
    private readonly GridSolver[] _scenarios =
        Array.ConvertAll(tree.Tasks, task => new GridSolver(task, compiled, cancellation) { SharesControls = true });

    public int Iterations { get; private set; }

    public double TypicalCost
    {
        get => _scenarios[0].TypicalCost;
        set => Array.ForEach(_scenarios, scenario => scenario.TypicalCost = value);
    }

    public double NegligibleCost => _scenarios[0].NegligibleCost;

    public int PathConstraintCount => _scenarios[0].PathConstraintCount;

    public bool HasFreeEnd => false;

    public bool IsSmoothed(Plan guess, Grid grid, Softness softness) => _scenarios[0].IsSmoothed(guess, grid, softness);

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        Formulation formulation = _scenarios[0].FormulationFor(grid, options.Softness);
        InteriorPointSolver[] solvers = Array.ConvertAll(_scenarios, _ => formulation.Rent(grid.Intervals));
        try
        {
            double[] barriers =
                [.. solvers.Select((solver, s) => _scenarios[s].Prepare(formulation, solver, guess.Branches[s], grid, options))];
            var problem = new CoupledProblem(solvers, tree.Weights, tree.SharedIntervals(grid));
            double barrier = problem.Join(barriers);
            var method = new InteriorPointMethod(problem);
            Termination termination = method.Solve(barrier, options.ForMethod(), cancellation);
            Iterations += method.Iterations;
            if (termination != Termination.Converged)
            {
                return GridResult.Failed(termination);
            }

            GridResult[] results =
                [.. solvers.Select((solver, s) => _scenarios[s].Read(formulation, solver, grid))];
            Plan plan = tree.Join(Array.ConvertAll(results, result => result.Plan!));
            return new GridResult(termination, plan, results.Sum(result => result.Violation))
            {
                SmoothingError = results.Max(result => result.SmoothingError),
            };
        }
        finally
        {
            Array.ForEach(solvers, formulation.Return);
        }
    }
}
