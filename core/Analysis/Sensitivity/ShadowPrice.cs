using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Sensitivity;

/// <summary>What a limit that binds costs.</summary>
/// <param name="Limit">The constraint as it was written, or a control's bound.</param>
/// <param name="Quantity">What it limits.</param>
/// <param name="Relation">Which way it limits it.</param>
/// <param name="Bound">The bound; if it varies, its value at one moment.</param>
/// <param name="Price">The cost saved per unit by which the bound is loosened throughout; for an equality, raised.</param>
/// <param name="Peak">For a limit along the path, the largest saving per unit and per unit of time, and when it is.</param>
internal sealed record ShadowPrice(
    string Limit, string Quantity, Relation Relation, double Bound, double Price, (double Price, double Time)? Peak)
{
    // A back-off can leave a binding limit a little slack, so a limit binds within this many of its tolerances.
    private const double BindingTolerances = 5;

    public bool IsTerminal { get; init; }

    /// <summary>
    /// The prices of the constraints alone, which need no <see cref="ActiveSet"/>: the solution's simulation says which of them
    /// bind. So they are known for controls with rules, and for limits on a <c>peak</c>, <c>integral</c> or <c>at</c>.
    /// </summary>
    /// <returns>Null if the plan has no multipliers or has levels, which make the cost a step function of a bound.</returns>
    public static List<ShadowPrice>? OfConstraints(Scenario scenario, Solution solution)
    {
        if (solution is not { Status: SolveStatus.Optimal, Plan: { } plan } || scenario.HasLevels
            || plan.PathMultipliers.Length + plan.TerminalMultipliers.Length < solution.Constraints.Length)
        {
            return null;
        }

        List<ShadowPrice> prices = [];
        int paths = scenario.PathConstraints.Length;
        foreach ((int c, ConstraintOutcome outcome) in solution.Constraints.Index())
        {
            if (outcome.Severity >= -BindingTolerances)
            {
                double price = c < paths ? Integral(plan, k => plan.PathMultipliers[c][k]) : plan.TerminalMultipliers[c - paths];
                prices.Add(Unpriced(outcome.Constraint, outcome.Bound) with { Price = price, IsTerminal = c >= paths });
            }
        }

        return prices;
    }

    public static List<ShadowPrice> Of(Scenario scenario, Plan plan, ActiveSet activeSet)
    {
        ImmutableArray<double> times = plan.Schedule.Times;
        int[] intervals = [.. Enumerable.Range(0, plan.Schedule.Intervals)];
        List<ShadowPrice> prices = [];
        foreach ((int c, Constraint constraint) in scenario.TerminalConstraints.Index())
        {
            if (activeSet.OfTerminal(c) == LimitStatus.StronglyActive)
            {
                ShadowPrice limit = For(constraint, scenario.PathConstraints.Length + c);
                prices.Add(limit with { Price = plan.TerminalMultipliers[c], IsTerminal = true });
            }
        }

        foreach ((int c, Constraint constraint) in scenario.PathConstraints.Index())
        {
            // The multiplier of a constraint on states may hold impulses, whose height is an accident of the grid.
            AddAlongPath(For(constraint, c), k => plan.PathMultipliers[c][k], k => activeSet.OfPath(c, k), constraint.IsMixed);
        }

        foreach ((int j, ControlVariable control) in scenario.Controls.Index())
        {
            string name = control.Name;
            ImmutableArray<double> switching = plan.SwitchingFunctions[j];
            ControlFormulas written = scenario.Formulas.Controls[j];
            string highest = written.Max?.Text ?? UserText.Number(control.Max);
            string lowest = written.Min?.Text ?? UserText.Number(control.Min);
            var upper = new ShadowPrice($"{name} <= {highest}", name, Relation.AtMost, control.Max, 0, null);
            var lower = new ShadowPrice($"{name} >= {lowest}", name, Relation.AtLeast, control.Min, 0, null);
            AddAlongPath(upper, k => Math.Max(switching[k], 0), k => activeSet.OfControl(j, k), hasPeak: true);

            // Effort below zero means nothing, so nobody would pay for it.
            if (control.Min != 0)
            {
                AddAlongPath(lower, k => Math.Max(-switching[k], 0), k => activeSet.OfControl(j, k), hasPeak: true);
            }
        }

        return prices;

        ShadowPrice For(Constraint constraint, int index) => Unpriced(constraint, activeSet.Bound(index));

        void AddAlongPath(ShadowPrice limit, Func<int, double> multiplier, Func<int, LimitStatus> status, bool hasPeak)
        {
            if (intervals.Any(k => multiplier(k) > 0 && status(k) == LimitStatus.StronglyActive))
            {
                int peak = intervals.MaxBy(multiplier);
                prices.Add(limit with
                {
                    Price = Integral(plan, multiplier),
                    Peak = hasPeak ? (multiplier(peak), times[peak]) : null,
                });
            }
        }
    }

    private static ShadowPrice Unpriced(Constraint constraint, double bound) =>
        new(constraint.Text, constraint.Quantity.Text, constraint.Relation, bound, 0, null);

    private static double Integral(Plan plan, Func<int, double> multiplier)
    {
        ImmutableArray<double> times = plan.Schedule.Times;
        return Enumerable.Range(0, plan.Schedule.Intervals).Sum(k => multiplier(k) * (times[k + 1] - times[k]));
    }
}
