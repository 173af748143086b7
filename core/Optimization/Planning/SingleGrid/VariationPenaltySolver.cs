using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>
/// Solves with the <see cref="Plan.VariationPrices"/> of the guess, if it has any, as if they were the controls' own costs of
/// change. The answer keeps the prices, but its cost leaves them out.
/// </summary>
/// <param name="task">The problem.</param>
/// <param name="plain">Its solver, which holds the scales and counts all iterations.</param>
/// <param name="solverFor">Makes a solver for a variant of the problem.</param>
internal sealed class VariationPenaltySolver(PlanningTask task, GridSolver plain, Func<PlanningTask, GridSolver> solverFor)
    : IGridSolver
{
    private ImmutableArray<double> _prices = [];
    private GridSolver? _priced;

    public double TypicalCost => plain.TypicalCost;

    public int PathConstraintCount => plain.PathConstraintCount;

    public bool HasFreeEnd => plain.HasFreeEnd;

    public bool IsSmoothed(Plan guess, Grid grid, Softness softness) => plain.IsSmoothed(guess, grid, softness);

    /// <summary>What a plan's changes cost at these prices.</summary>
    public static double Penalty(Plan plan, ImmutableArray<double> prices) =>
        prices.Select((price, j) => price * Chatter.TotalVariation(plan.Schedule.Controls[j])).Sum();

    public GridResult Solve(Plan guess, Grid grid, GridOptions options)
    {
        if (guess.VariationPrices.IsEmpty)
        {
            return plain.Solve(guess, grid, options);
        }

        if (guess.VariationPrices != _prices)
        {
            _prices = guess.VariationPrices;
            _priced = solverFor(PricedTask());
        }

        _priced!.TypicalCost = plain.TypicalCost;
        _priced.TypicalStates = plain.TypicalStates;
        int iterationsBefore = _priced.Iterations;
        GridResult result = _priced.Solve(guess, grid, options);
        plain.Iterations += _priced.Iterations - iterationsBefore;
        return result.Plan is { } plan
            ? result with { Plan = plan.WithVariationPrices(_prices, plan.Cost - Penalty(plan, _prices) - FirstChanges(plan)) }
            : result;
    }

    private PlanningTask PricedTask() => task with
    {
        Scenario = new Scenario(task.Scenario)
        {
            Equations = task.Scenario.Equations,
            Rules = [.. task.Scenario.Rules.Select((rules, j) => rules with { ChangeCost = rules.ChangeCost + _prices[j] })],
        },
    };

    // The step from the value in force has been priced too.
    private double FirstChanges(Plan plan)
    {
        ImmutableArray<ControlBlocks> blocks = task.Decisions(task.LatestEnd).Controls;
        return _prices.Select((price, j) => price * Math.Abs(plan.Schedule.Controls[j][0] - blocks[j].Previous ?? 0)).Sum();
    }
}
