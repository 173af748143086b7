using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Outcomes;

/// <summary>
/// The outcomes of a model with dimensions. They are chosen for the first element of each family, as for a model that has
/// only those, and each is then taken over the whole of its family.
/// </summary>
internal sealed class FamilyMeasures(Scenario scenario)
{
    private readonly Totals _totals = Totals.Of(scenario);
    private readonly ImmutableArray<Supply> _supplies = Supply.All(scenario);

    private IEnumerable<LimitGroup> Limits => _totals.Limits.Except(_supplies.Select(supply => supply.Limit));

    /// <summary>The scenario with only the first element of each family. It can be read, but not simulated.</summary>
    public static Scenario FirstElements(Scenario scenario)
    {
        var totals = Totals.Of(scenario);
        return new Scenario(scenario)
        {
            States = [.. totals.States.Select(total => scenario.States[total.Place])],
            Controls = [.. totals.Controls.Select(total => scenario.Controls[total.Place])],
            Rules = [.. totals.Controls.Select(total => scenario.Rules[total.Place])],
            Definitions = [.. totals.Definitions.Select(total => scenario.Definitions[total.Place])],
            Inference = scenario.Inference is { } inference
                ? inference with { Observations = [.. totals.Observations.Select(total => inference.Observations[total.Place])] }
                : null,
        };
    }

    /// <param name="choose">Chooses the outcomes of a model without dimensions.</param>
    public ImmutableArray<Measure> All(Func<Scenario, ImmutableArray<Measure>> choose)
    {
        var first = new Scenario(FirstElements(scenario))
        {
            PathConstraints = [.. Limits.Where(group => !group.IsTerminal).Select(group => group.First)],
            TerminalConstraints = [.. Limits.Where(group => group.IsTerminal).Select(group => group.First)],
        };
        Measure[] widened = [.. choose(first).Where(measure => measure.Between is null).SelectMany(Widened)];
        return
        [
            .. widened.Where(measure => measure.Kind != MeasureKind.Gain),
            .. MassActionFlows(),
            .. widened.Where(measure => measure.Kind == MeasureKind.Gain),
            .. _supplies.Select(supply =>
                new Measure(MeasureKind.Total, new Formula(supply.Control.Name, supply.Use, 0))
                    { Supply = supply, IsEffort = true }),
        ];
    }

    private IEnumerable<Measure> Widened(Measure measure)
    {
        if (measure.Limit is { } limit)
        {
            LimitGroup group = Limits.First(each => ReferenceEquals(each.First, limit));
            return group.Family is null ? [measure] : OfLimits(measure, group);
        }

        if (_totals.Find(measure.Quantity.Text) is not { } element || _totals.Of(element.Family) is not { } total)
        {
            return [measure];
        }

        // A constant is no outcome, and what a control takes of a supply says more than the control itself.
        if ((scenario.Symbols.UsesOf(measure.Quantity) & (Uses.States | Uses.Controls)) == 0
            || _supplies.Any(supply => supply.Control.Name == total.Name))
        {
            return [];
        }

        // The mean of levels is no level, so a stepwise control has its average in place of the time at each.
        if (measure.Kind == MeasureKind.TimeAtLevel)
        {
            bool isFirst = measure.Level == scenario.Rules[total.Place].Levels[0];
            return isFirst ? Widened(new Measure(MeasureKind.Average, measure.Quantity) { IsEffort = true }) : [];
        }

        Expression all = element.Family.Kind == FamilyKind.Observation
            ? total.Over(member => scenario.Inference!.Observations[member.Place].Formula.Root)
            : total.Over(member => new NameExpression(member.Name));
        return [measure with { Quantity = new Formula(total.Name, all, 0), Over = total }];
    }

    private IEnumerable<Measure> OfLimits(Measure measure, LimitGroup group)
    {
        Constraint worst = group.Worst();
        measure = measure with { IsEffort = measure.IsEffort || CountsEffort(group.First.Quantity.Root) };
        if (measure.Kind == MeasureKind.TimeBeyond)
        {
            return measure.IsEffort ? [] : [measure with { Quantity = worst.Quantity, Limit = worst, Worst = group }];
        }

        Expression all = group.Quantity.Over(member => group.Constraints[member.Index].Quantity.Root);
        MeasureKind kind = group.IsTerminal ? MeasureKind.Final : measure.Kind;
        Measure total = measure with { Kind = kind, Quantity = new Formula(group.Quantity.Name, all, 0), Over = group.Quantity };
        MeasureKind extreme = worst.Relation == Relation.AtLeast ? MeasureKind.Lowest : MeasureKind.Peak;
        var nearest = new Measure(group.IsTerminal ? kind : extreme, worst.Quantity) { Limit = worst, Worst = group };
        return measure.IsEffort ? [total] : [total, nearest];
    }

    /// <summary>Whether it is a state that nothing but the controls moves, as the share that has had a dose is.</summary>
    private bool CountsEffort(Expression quantity) => quantity is NameExpression named
        && scenario.States.FirstOrDefault(state => state.Name == named.Name) is { } counter
        && (scenario.Symbols.UsesOf(counter.Rate) & (Uses.States | Uses.Controls)) == Uses.Controls;

    private IEnumerable<Measure> MassActionFlows()
    {
        // A force of infection is usually a definition, so those that follow the people count as states do.
        HashSet<string> people = [.. scenario.StateNames.Where(_totals.Scaling.IsAmount)];
        foreach (Definition definition in scenario.Definitions.Where(each => each.Formula.Root.Names().Any(people.Contains)))
        {
            people.Add(definition.Name);
        }

        return from flow in new Flows(scenario).MassActionFlows(people)
               group flow.Rate by (From: FamilyOf(flow.From), To: FamilyOf(flow.To)) into same
               let rate = new Formula($"{same.Key.From} to {same.Key.To}", Total.Joined(Operation.Add, same), 0)
               select new Measure(MeasureKind.Total, rate) { Between = same.Key };

        string FamilyOf(string name) => _totals.Find(name)?.Family.Name ?? name;
    }
}
