using System.Collections.Immutable;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>Removes chatter by total-variation regularisation: a slight price on the changes of a control.</summary>
/// <remarks>
/// On singular and boundary arcs the cost hardly depends on quick swings of a control, so the grid's errors decide them. The
/// price is on total variation, which is the same for a jump as for a ramp, so a true switch stays sharp. Only a control that
/// has been seen to <see cref="Chatter"/> gets one, and every solve that starts from the plan keeps it.
/// </remarks>
internal sealed class ChatterSuppression(PlanningTask task, GridSolver solver, Restoration restoration)
{
    // A swing across the control's whole spread is worth this share of the cost, which is about the error of the grid.
    private const double PriceShare = 5e-5;

    // Where swings save more than this share of the cost, the plans do not cost the same.
    private const double MaxLossShare = Solution.MaxOptimalError / 2;

    // If more than this share of the variation is worth its price, the swings belong to the optimum.
    private const double MaxRemainingShare = 0.95;

    // Lower prices make more changes worth their price, so they are set for this share of the allowed loss.
    private const double TargetLossShare = 0.25;

    // The barrier leaves a control at its bound to within this share of its range.
    private const double RoundingShare = 1e-4;

    /// <summary>The regularised answer on the same grid; the candidate if it has no chatter, or if that costs too much.</summary>
    public Candidate Apply(Candidate candidate, Grid grid)
    {
        Plan plan = candidate.Plan;
        double[]? prices = null;
        for (int j = 0; candidate.IsFeasible && j < plan.Schedule.Controls.Length; j++)
        {
            if (NeedsPrice(plan, j))
            {
                prices ??= plan.VariationPrices.IsEmpty ? new double[plan.Schedule.Controls.Length] : [.. plan.VariationPrices];
                prices[j] = PriceShare * solver.CostSize(plan) / Chatter.Spread(plan.Schedule.Controls[j]);
            }
        }

        if (prices is null || Solve(candidate, grid, [.. prices]) is not { } regularised)
        {
            return candidate;
        }

        double penaltyBefore = VariationPenaltySolver.Penalty(plan, regularised.Plan.VariationPrices);
        bool variesLess = LossOf(regularised.Plan) <= MaxRemainingShare * penaltyBefore;
        bool costsTheSame = regularised.Plan.Cost <= plan.Cost + (MaxLossShare * solver.CostSize(plan));
        return variesLess && costsTheSame ? regularised : candidate;
    }

    /// <summary>
    /// What the prices may have added to a plan's cost. Where the loss is a power of the swings' period, it is at most the
    /// penalty on the changes that remain.
    /// </summary>
    public static double LossOf(Plan plan) =>
        plan.VariationPrices.IsEmpty ? 0 : VariationPenaltySolver.Penalty(plan, plan.VariationPrices);

    /// <summary>The answer at lower prices if so many changes remain that the loss may matter; otherwise the candidate.</summary>
    public Candidate LowerPrices(Candidate candidate, Grid grid)
    {
        double allowed = MaxLossShare * solver.CostSize(candidate.Plan);
        if (candidate.Plan.VariationPrices.IsEmpty || !candidate.IsFeasible || LossOf(candidate.Plan) <= allowed)
        {
            return candidate;
        }

        double factor = TargetLossShare * allowed / LossOf(candidate.Plan);
        return Solve(candidate, grid, [.. candidate.Plan.VariationPrices.Select(price => factor * price)]) ?? candidate;
    }

    // The relaxed plan of a stepwise control is only a bound, and a control with a cost of change is regularised already.
    private bool NeedsPrice(Plan plan, int control)
    {
        ControlRules rules = task.Scenario.Rules[control];
        bool hasPrice = !plan.VariationPrices.IsEmpty && plan.VariationPrices[control] > 0;
        if (rules.IsStepwise || rules.ChangeCost > 0 || hasPrice)
        {
            return false;
        }

        double range = WorkingBounds.Range(plan.Bounds.IsEmpty ? task.Scenario.Controls[control] : plan.Bounds[control]);
        return Chatter.IsIn(plan.Schedule, control, ControlBlocks.LengthOf(task.Scenario, rules), RoundingShare * range);
    }

    private Candidate? Solve(Candidate candidate, Grid grid, ImmutableArray<double> prices)
    {
        Plan guess = candidate.Plan.WithVariationPrices(prices, candidate.Plan.Cost);
        var options = new GridOptions(GridOptions.FullTolerance, GridOptions.WarmBarrier);
        return restoration.Try(guess, grid with { Substeps = guess.Substeps }, options);
    }
}
