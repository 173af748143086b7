using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Outcomes;

/// <summary>
/// Chooses, from a scenario's equations and labels, the outcomes by which people would judge a course of action.
/// </summary>
internal sealed class Measures
{
    private readonly Scenario _scenario;
    private readonly Flows _flows;

    /// <summary>The states on which nothing depends, and which therefore only keep count.</summary>
    private readonly StateVariable[] _counters;

    private Measures(Scenario scenario)
    {
        _scenario = scenario;
        _flows = new Flows(scenario);
        HashSet<string> used =
        [
            .. scenario.States.Select(state => state.Rate).Concat(scenario.Definitions.Select(definition => definition.Formula))
                .SelectMany(formula => formula.Root.Names()),
        ];
        _counters = [.. scenario.States.Where(state => !used.Contains(state.Name))];
    }

    /// <summary>Those of the limits, of the objective, the totals, and those of the controls, in that order.</summary>
    public static ImmutableArray<Measure> Of(Scenario scenario) =>
        scenario.HasDimensions ? new FamilyMeasures(scenario).All(OfNames) : OfNames(scenario);

    private static ImmutableArray<Measure> OfNames(Scenario scenario)
    {
        var measures = new Measures(scenario);
        IEnumerable<Measure> all =
            [.. measures.OfLimits(), .. measures.OfObjective(), .. measures.Totals(), .. measures.OfControls()];
        return
        [
            .. all.DistinctBy(each => (each.Kind, each.Quantity.Root, each.Level, BoundOf(each)))
                .Where(each => each.Kind != MeasureKind.Total || !measures.IsCounted(each.Quantity))
                .Select(each => each with { IsEffort = measures.IsEffort(each) }),
        ];

        static Formula? BoundOf(Measure measure) => measure.Kind == MeasureKind.TimeBeyond ? measure.Limit!.Bound : null;
    }

    /// <summary>The amount in the unit of a flow: "people" in "people per day". Null if the unit has no time in it.</summary>
    public static string? AmountIn(Scenario scenario, string? unit)
    {
        string time = scenario.TimeUnit ?? "unit of time";
        string padded = $" {unit}";
        string? ending = Array.Find(
            [$" per {time}", $" a {time}", $"/{time}"], each => padded.EndsWith(each, StringComparison.OrdinalIgnoreCase));
        return ending is null ? null : padded[..^ending.Length].Trim();
    }

    /// <summary>What to chart for a quantity: the name in <c>peak(name)</c>, or else the quantity itself.</summary>
    public static Formula Underlying(Formula quantity) =>
        quantity.Root is FunctionalExpression { Kind: FunctionalKind.Peak, Operand: NameExpression named }
            ? Named(named.Name)
            : quantity;

    public static Formula Named(string name) => new(name, new NameExpression(name), 0);

    private static Measure AtTheEnd(Formula quantity) => quantity.Root switch
    {
        FunctionalExpression { Kind: FunctionalKind.Peak, Operand: NameExpression named } =>
            new(MeasureKind.Peak, Named(named.Name)),
        FunctionalExpression { Kind: FunctionalKind.Integral, Operand: NameExpression named } =>
            new(MeasureKind.Total, Named(named.Name)),
        _ => new(MeasureKind.Final, quantity),
    };

    private IEnumerable<Measure> OfLimits() =>
    [
        .. _scenario.PathConstraints.Where(limit => !limit.IsMixed).SelectMany(OfPathLimit),
        .. _scenario.TerminalConstraints.Select(limit => AtTheEnd(limit.Quantity) with { Limit = limit }),
        .. _scenario.PathConstraints.Where(limit => limit.IsMixed).SelectMany(OfPathLimit),
    ];

    private IEnumerable<Measure> OfPathLimit(Constraint limit)
    {
        // A supply is there to be used up, so what matters is how much of it was.
        if (limit.IsMixed && IsFlow(limit.Quantity))
        {
            return [new Measure(MeasureKind.Total, limit.Quantity) { Limit = limit }];
        }

        // A state that must not fall below zero is the model's own housekeeping.
        if (limit is { Relation: Relation.AtLeast, Bound.Root: NumberExpression { Value: 0 } }
            && _scenario.StateNames.Contains(limit.Quantity.Text))
        {
            return [];
        }

        MeasureKind extreme = limit.Relation == Relation.AtLeast ? MeasureKind.Lowest : MeasureKind.Peak;
        return [new(extreme, limit.Quantity) { Limit = limit }, new(MeasureKind.TimeBeyond, limit.Quantity) { Limit = limit }];
    }

    /// <summary>What the objective names is what the scenario's author cares about. Its flows are among the totals.</summary>
    private IEnumerable<Measure> OfObjective() =>
    [
        .. Stocks(_scenario.RunningCost).Select(name => new Measure(MeasureKind.Peak, Named(name))),
        .. Stocks(_scenario.TerminalCost).Select(name => new Measure(MeasureKind.Final, Named(name))),
        .. _scenario.Functionals.Where(functional => _scenario.TerminalCost?.Root.Names().Contains(functional.Name) == true)
            .Select(functional => AtTheEnd(new Formula(functional.Name, Call(functional), 0))),
    ];

    private Expression Call(Functional functional) =>
        _scenario.TerminalCost!.Root.Parts().First(part => part is FunctionalExpression call && call.Name == functional.Name);

    private IEnumerable<string> Stocks(Formula? cost) => (cost?.Root.Names() ?? []).Distinct().Where(name =>
        _scenario.StateNames.Contains(name)
        || (_scenario.Definitions.Any(definition => definition.Name == name) && !IsFlow(Named(name))));

    private IEnumerable<Measure> Totals()
    {
        Observation[] counts = [.. (_scenario.Inference?.Observations ?? []).Where(seen => seen.IsCount)];

        // A flow that is observed as it stands goes by the name of its reports, unless it has a label of its own.
        Formula[] defined =
        [
            .. _scenario.Definitions.Select(definition => Named(definition.Name)).Where(IsFlow).Where(flow =>
                _scenario.Labels.ContainsKey(flow.Text) || !counts.Any(seen => seen.Formula.Root == flow.Root)),
        ];
        return
        [
            .. defined.Select(flow => new Measure(MeasureKind.Total, flow)),
            .. _flows.MassActionFlows([.. _scenario.StateNames]).Select(flow =>
                new Measure(MeasureKind.Total, new Formula($"{flow.From} to {flow.To}", flow.Rate, 0))
                {
                    Between = (flow.From, flow.To),
                }),
            .. counts.Select(seen => new Measure(MeasureKind.Total, seen.Formula with { Text = seen.Name })),
            .. _counters.Where(state => !IsJudgedAtTheEnd(state.Name))
                .Select(state => new Measure(MeasureKind.Gain, Named(state.Name))),
        ];
    }

    /// <summary>Whether a state keeps count of this flow, so that its total would be told twice.</summary>
    private bool IsCounted(Formula flow) => _counters.Any(state => state.Rate.Root == flow.Root
        || (Product.TermsOf(state.Rate.Root).ToArray() is [var only] && only.Magnitude == flow.Root));

    private bool IsEffort(Measure measure) => measure.Quantity.Root switch
    {
        FunctionalExpression call => IsProportionalToAControl(call.Operand),
        NameExpression named when Array.Find(_counters, state => state.Name == named.Name) is { } counter =>
            IsProportionalToAControl(counter.Rate.Root),
        var quantity => IsProportionalToAControl(quantity) || measure is { Kind: MeasureKind.Total, Limit.IsMixed: true },
    };

    private bool IsProportionalToAControl(Expression quantity) => Product.TermsOf(quantity)
        .All(term => term.Factors.Any(factor => factor is NameExpression named && _scenario.ControlNames.Contains(named.Name)));

    private bool IsJudgedAtTheEnd(string state) => _scenario.TerminalConstraints.Select(limit => limit.Quantity)
        .Append(_scenario.TerminalCost).Any(formula => formula?.Root.Names().Contains(state) == true);

    private IEnumerable<Measure> OfControls()
    {
        foreach ((string name, ControlRules rules) in _scenario.ControlNames.Zip(_scenario.Rules))
        {
            Formula control = Named(name);
            foreach (ControlLevel level in rules.Levels)
            {
                yield return new Measure(MeasureKind.TimeAtLevel, control) { Level = level };
            }

            if (IsFlow(control))
            {
                yield return new Measure(MeasureKind.Total, control);
            }
            else if (!rules.IsStepwise)
            {
                yield return new Measure(MeasureKind.Average, control);
            }
        }
    }

    // A unit of "per day" alone is that of a rate for each person, whose total counts nobody.
    private bool IsFlow(Formula formula) => formula.Root is NameExpression named
        ? AmountIn(_scenario, _scenario.Labels.GetValueOrDefault(named.Name)?.Unit) is { Length: > 0 }
            || _flows.IsFlow(named.Name)
        : _flows.IsRate(formula.Root);
}
