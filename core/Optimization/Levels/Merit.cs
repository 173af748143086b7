using System.Collections.Immutable;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Levels;

/// <summary>
/// Ranks plans by cost + Σ ρ v. A constraint's violation v is its largest excess relative to its size, beyond an allowance.
/// A task that seeks recovery adds the mean over time of the squared violation, as <see cref="ExactPenalty"/> does.
/// </summary>
/// <param name="Terms">One for each path constraint, and then for each terminal one.</param>
/// <param name="TypicalCost">The size of a plan's cost; it is positive.</param>
internal sealed record Merit(ImmutableArray<Merit.Term> Terms, double TypicalCost)
{
    // At this multiple of the cost, the cost only settles ties between equal violations.
    private const double StrictPrice = 1e6;

    // Levels may use up a budget exactly, and then only rounding passes it.
    private const double Rounding = 1e-7;

    // Levels meet an equality only by chance, so nearly all that verification allows counts as meeting it.
    private const double ShareOfTolerance = 0.9;

    // A penalty is exact above the multiplier, which is itself only that of a nearby plan.
    private const double MultiplierFactor = 1.5;

    // A constraint with no multiplier, when broken by its whole size, costs at least this share of the cost.
    private const double LeastPrice = 0.3;

    /// <summary>The merit by which any plan that meets the constraints beats every plan that does not.</summary>
    /// <param name="scenario">The problem.</param>
    /// <param name="sample">The simulation of any plan, for the sizes of the cost and the constraints.</param>
    /// <param name="typicalCost">The size of the cost, if more is known of it.</param>
    /// <param name="isSolved">Whether plans come from the solver, which holds a limit only at the nodes of its grid.</param>
    public static Merit Strict(Scenario scenario, SimulationResult sample, double typicalCost, bool isSolved)
    {
        ModelProbe probe = CompiledScenario.Of(scenario).Probe;
        double size = Math.Max(Math.Abs(sample.Cost), typicalCost);
        double cost = size > 0 ? size : 1;
        return new Merit([.. sample.Constraints.Select(TermOf)], cost);

        Term TermOf(ConstraintOutcome outcome, int c) => new(
            (outcome.Tolerance > 0 ? outcome.Tolerance : Constraint.Tolerance(0)) / Constraint.ShareOfBound,
            isSolved || outcome.Constraint.Relation == Relation.Equal ? ShareOfTolerance * Constraint.ShareOfBound : Rounding,
            StrictPrice * cost * (probe.IsSupply(c) ? ExactPenalty.SupplyFactor : 1),
            outcome.Constraint.Relation == Relation.Equal);
    }

    /// <summary>The merit that prices a violation at about what continuous controls would pay to mend it, near a plan.</summary>
    public Merit PricedBy(Plan plan)
    {
        double[] multipliers = plan.ConstraintPrices();
        return this with { Terms = [.. Terms.Select((term, c) => term with { Price = PriceOf(term, c) })] };

        double PriceOf(Term term, int c) =>
            Math.Max(MultiplierFactor * multipliers.ElementAtOrDefault(c) * term.Size, LeastPrice * TypicalCost);
    }

    /// <summary>The price of each constraint's largest excess.</summary>
    public double Penalty(IEnumerable<ConstraintOutcome> outcomes) =>
        outcomes.Zip(Terms, (outcome, term) => term.Price * term.Violation(outcome.Excess)).Sum();

    /// <summary>One constraint's part of the merit.</summary>
    /// <param name="Size">The excess that is a violation of 1.</param>
    /// <param name="Allowance">The share of the size by which it may be passed for nothing.</param>
    /// <param name="Price">The price ρ of a violation of 1.</param>
    /// <param name="IsEquality">Whether falling short is an excess too.</param>
    public readonly record struct Term(double Size, double Allowance, double Price, bool IsEquality)
    {
        public double Violation(double excess) => Math.Max(0, ((IsEquality ? Math.Abs(excess) : excess) / Size) - Allowance);
    }
}
