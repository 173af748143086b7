using System.Runtime.InteropServices;
using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads <c>model.flows</c>, and adds the flows to the rates of their states.</summary>
internal sealed class FlowReader(FormulaReader formulas)
{
    private readonly Dictionary<string, List<(Formula Rate, bool IsInflow)>> _byState = [];

    // A state that a flow names has an equation, even if every rate that it has there is a zero of a table.
    private readonly Dictionary<string, int> _linesByName = [];

    public List<Flow> Flows { get; } = [];

    public void Read(Field entry)
    {
        string[] sides = entry.Key.Replace("→", "->", StringComparison.Ordinal).Split("->", StringSplitOptions.TrimEntries);
        if (sides.Length != 2 || sides[0] == sides[1])
        {
            throw entry.Error($"{UserText.Quote(entry.Key)} is not a flow: write 'FROM -> TO: rate' with two different sides, "
                + "of which one may be empty");
        }

        NameExpression? from = Parse(sides[0], entry);
        NameExpression? to = Parse(sides[1], entry);
        List<IndexVariable> indices = formulas.Symbols.Space.FreeIndices(new[] { from, to }.OfType<Expression>());
        Func<Binding, string?> source = Side(from, indices, entry);
        Func<Binding, string?> target = Side(to, indices, entry);
        Template rate = formulas.TemplateOf(entry.ExpressionText(), entry.Node.Line, entry.Path, Scope.Running, indices);
        formulas.VisitNonzero(rate, Binding.Count(indices), entry.Line, at =>
        {
            string? leaves = source(at);
            string? enters = target(at);

            // A flow with an end outside the range of its index is no flow, so nobody ages out of the last group.
            if (leaves != enters && (leaves is null) == (from is null) && (enters is null) == (to is null))
            {
                Add(new Flow(leaves, enters, formulas.Read(entry with { Binding = at }, Scope.Running)), entry);
            }
        });
    }

    /// <summary>A state's own equation plus its inflows less its outflows; null if it has none of them.</summary>
    public Formula? RateOf(Field state, Formula? dynamics)
    {
        if (!_byState.TryGetValue(state.Key, out List<(Formula Rate, bool IsInflow)>? flows))
        {
            bool isNamed = _linesByName.TryGetValue(state.Element?.Family.Name ?? state.Key, out int line);
            return dynamics ?? (isNamed ? new Formula("0", new NumberExpression(0), line) : null);
        }

        List<(Formula Rate, bool IsInflow)> terms = dynamics is null ? flows : [(dynamics, true), .. flows];
        List<ParsedExpression> signed = terms.ConvertAll(term =>
            new ParsedExpression(term.IsInflow ? term.Rate.Root : new UnaryExpression(Operation.Negate, term.Rate.Root), 1, 1));
        string text = string.Join(' ', terms.Select(term => $"{(term.IsInflow ? '+' : '-')} ({term.Rate.Text})"));
        Expression sum = ParsedExpression.Balanced(Operation.Add, CollectionsMarshal.AsSpan(signed)).Root;
        return new Formula(text.TrimStart('+', ' '), sum, terms[0].Rate.Line);
    }

    private static NameExpression? Parse(string side, Field entry) => side.Length == 0
        ? null
        : ScenarioExpressions.Parse(side, entry.Origin, entry.Line).Root as NameExpression
            ?? throw entry.Error($"each side of a flow is one state or empty, not {UserText.Quote(side)}");

    private Func<Binding, string?> Side(NameExpression? side, List<IndexVariable> indices, Field entry)
    {
        if (side is null)
        {
            return _ => null;
        }

        IndexSpace space = formulas.Symbols.Space;
        _linesByName.TryAdd(side.Name, entry.Line);
        if (side is not IndexedExpression indexed)
        {
            formulas.Symbols.Require(side.Name, entry.Origin, entry.Line, SymbolKind.State);
            return _ => side.Name;
        }

        Reference reference = entry.Checked(() => new Reference(space.Require(side.Name), indexed, indices, space));
        return reference.Family.Kind == FamilyKind.State
            ? at => reference.ElementAt(at.Positions) is >= 0 and int element ? reference.Family.Elements[element] : null
            : throw entry.Error($"a flow joins states, and '{side.Name}' is not a state");
    }

    private void Add(Flow flow, Field entry)
    {
        Flows.Add(Flows.Count < Limits.Flows
            ? flow
            : throw entry.Error($"there are more than the limit of {Limits.Flows} flows", isOverLimit: true));
        Attach(flow.From, isInflow: false);
        Attach(flow.To, isInflow: true);

        void Attach(string? state, bool isInflow)
        {
            if (state is not null)
            {
                (CollectionsMarshal.GetValueRefOrAddDefault(_byState, state, out _) ??= []).Add((flow.Rate, isInflow));
            }
        }
    }
}
