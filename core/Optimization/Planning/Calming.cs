using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Planning;

/// <summary>Of plans that cost the same, finds the calm one, by putting a slight price on the changes of a control.</summary>
/// <remarks>
/// On singular and boundary arcs the cost hardly depends on quick swings of a control, so the grid's errors decide them. The
/// price is on total variation, which is the same for a jump as for a ramp, so a true switch stays sharp. Only a control that
/// has been seen to <see cref="Chatter"/> gets one, and every solve that starts from the plan keeps it.
/// </remarks>
internal sealed class Calming(PlanningTask task, GridSolver solver, Restoration restoration)
{
    // A swing across the control's whole spread is worth this share of the cost, which is about the error of the grid.
    private const double PriceShare = 5e-5;

    // Where swings save more than this share of the cost, the plans do not cost the same.
    private const double MaxLossShare = Solution.MaxOptimalError / 2;

    // If more than this share of the variation is worth its price, the swings are the optimum's own.
    private const double MaxRemainingShare = 0.95;

    // Lower prices make more changes worth their price, so they aim at this share of the allowed loss.
    private const double EasedShare = 0.25;

    // The barrier leaves a control at its bound to within this share of its range.
    private const double RoundingShare = 1e-4;

    /// <summary>The calm answer on the same grid; the candidate itself if it is calm, or if calm costs too much.</summary>
    public Candidate Apply(Candidate candidate, Grid grid)
    {
        Plan plan = candidate.Plan;
        double[]? prices = null;
        for (int j = 0; candidate.IsFeasible && j < plan.Schedule.Controls.Length; j++)
        {
            if (NeedsPrice(plan, j))
            {
                prices ??= plan.CalmingPrices.IsEmpty ? new double[plan.Schedule.Controls.Length] : [.. plan.CalmingPrices];
                prices[j] = PriceShare * SizeOf(plan) / Chatter.Spread(plan.Schedule.Controls[j]);
            }
        }

        if (prices is null || Solve(candidate, grid, [.. prices]) is not { } calm)
        {
            return candidate;
        }

        bool isCalmer = LossOf(calm.Plan) <= MaxRemainingShare * CalmingSolver.Penalty(plan, calm.Plan.CalmingPrices);
        return isCalmer && calm.Plan.Cost <= plan.Cost + (MaxLossShare * SizeOf(plan)) ? calm : candidate;
    }

    /// <summary>
    /// What calm may have added to a plan's cost. Where the loss is a power of the swings' period, it is at most what the
    /// remaining changes pay.
    /// </summary>
    public static double LossOf(Plan plan) => plan.CalmingPrices.IsEmpty ? 0 : CalmingSolver.Penalty(plan, plan.CalmingPrices);

    /// <summary>The answer at lower prices if so many changes remain that the loss may matter; otherwise the candidate.</summary>
    public Candidate Ease(Candidate candidate, Grid grid)
    {
        double allowed = MaxLossShare * SizeOf(candidate.Plan);
        if (candidate.Plan.CalmingPrices.IsEmpty || !candidate.IsFeasible || LossOf(candidate.Plan) <= allowed)
        {
            return candidate;
        }

        double factor = EasedShare * allowed / LossOf(candidate.Plan);
        return Solve(candidate, grid, [.. candidate.Plan.CalmingPrices.Select(price => factor * price)]) ?? candidate;
    }

    private double SizeOf(Plan plan) => Math.Max(Math.Abs(plan.Cost), solver.NegligibleCost);

    // The relaxed plan of a stepwise control is only a bound, and a control with a price of its own is calm already.
    private bool NeedsPrice(Plan plan, int control)
    {
        ControlRules rules = task.Scenario.Rules[control];
        if (rules.IsStepwise || rules.ChangeCost > 0 || (!plan.CalmingPrices.IsEmpty && plan.CalmingPrices[control] > 0))
        {
            return false;
        }

        double range = WorkingBounds.Range(plan.Bounds.IsEmpty ? task.Scenario.Controls[control] : plan.Bounds[control]);
        return Chatter.IsIn(plan.Schedule, control, ControlBlocks.LengthOf(task.Scenario, rules), RoundingShare * range);
    }

    private Candidate? Solve(Candidate candidate, Grid grid, ImmutableArray<double> prices)
    {
        Plan guess = candidate.Plan.WithCalming(prices, candidate.Plan.Cost);
        var options = new GridOptions(GridOptions.FullTolerance, GridOptions.WarmBarrier);
        return restoration.Try(guess, grid with { Substeps = guess.Substeps }, options);
    }
}
