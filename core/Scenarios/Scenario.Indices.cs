using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Scenarios;

public sealed partial class Scenario
{
    internal IReadOnlyList<Dimension> Dimensions => Symbols.Space.Dimensions;

    internal bool HasDimensions => Dimensions.Count > 0;

    /// <summary>The indexed names and constraints. Their elements are among the scenario's scalar ones.</summary>
    internal IReadOnlyList<Family> Families => Symbols.Space.Families;

    /// <summary>The elements of <c>model.flows</c>. The rates of the states include them.</summary>
    internal ImmutableArray<Flow> Flows { get; init; } = [];

    /// <summary>The tables that <see cref="Text"/> names, as CSV by their keys.</summary>
    internal ImmutableSortedDictionary<string, string> Tables { get; init; } = ScenarioTables.None;

    /// <summary>Reads the text again, with these entries of its matrices as parameters too. Null without dimensions.</summary>
    internal Func<IEnumerable<string>, Scenario>? Reread { get; init; }

    /// <summary>
    /// An option's <c>NAME=EXPRESSION</c> for each element that the name covers: a family, an element, or a key with indices,
    /// which the expression may use.
    /// </summary>
    internal IEnumerable<(string Name, string Expression)> Assignments(string name, string expression, string origin)
    {
        if (Covered(name, origin) is not var (family, reference, indices))
        {
            return [(name, expression)];
        }

        if (reference is null)
        {
            return family.Elements.Select(element => (element, expression));
        }

        Template? template = indices.Count == 0
            ? null
            : ScenarioExpressions.At(origin, 0, () => new Template(expression, indices, Symbols.Space));
        return Binding.All(indices).Where(at => reference.ElementAt(at.Positions) >= 0)
            .Select(at => (family.NameOf(reference.ElementAt(at.Positions)), ExpressionAt(at)));

        string ExpressionAt(Binding at) => template is null || template.IsInRangeAt(at)
            ? template?.TextAt(at) ?? expression
            : throw new ScenarioException(origin, 0, $"for {at.Describe()}, an index in {UserText.Quote(expression)} is outside "
                + "its range; shift the key's index instead, as in u[age + 1]=x[age]");
    }

    /// <summary>The values by element. A name that covers fewer elements wins, as a dictionary has no order.</summary>
    private IReadOnlyDictionary<string, double> ByElement(IReadOnlyDictionary<string, double> values)
    {
        if (Dimensions.Count == 0)
        {
            return values;
        }

        IEnumerable<(string[] Names, double Value)> widestFirst = values
            .OrderBy(pair => pair.Key, StringComparer.Ordinal)
            .Select(pair => (Names: Assignments(pair.Key, "0", Origin).Select(each => each.Name).ToArray(), pair.Value))
            .OrderByDescending(each => each.Names.Length);
        Dictionary<string, double> elements = [];
        foreach ((string[] names, double value) in widestFirst)
        {
            Array.ForEach(names, name => elements[name] = value);
        }

        return elements;
    }

    private (Family Family, Reference? Reference, List<IndexVariable> Indices)? Covered(string name, string origin)
    {
        IndexSpace space = Symbols.Space;
        Family? family = space.Find(name.Split('[')[0].Trim());
        if (family is null || (family.Name != name && Symbols.Contains(name)))
        {
            return null;
        }

        IndexedExpression? key = ScenarioExpressions.Parse(name, origin).Root as IndexedExpression;
        List<IndexVariable> indices = key is null ? [] : space.FreeIndices(key);
        if ((key is null ? family.Count : Binding.Count(indices)) > Limits.Parameters)
        {
            string cause = $"{UserText.Quote(name)} covers more than the limit of {Limits.Parameters} elements";
            throw new ScenarioException(origin, 0, cause, isOverLimit: true);
        }

        if (key is not null)
        {
            return (family, ScenarioExpressions.At(origin, 0, () => new Reference(family, key, indices, space)), indices);
        }

        return family.Name == name.Trim() ? (family, null, indices) : null;
    }

    /// <summary>The scenario expanded again if any of these names is an entry that its formulas hold as a number.</summary>
    private Scenario WithEntriesAsParameters(IEnumerable<string> names)
    {
        string[] entries =
            [.. names.Where(name => !Symbols.Contains(name) && Symbols.Space.Find(name.Split('[')[0]) is { IsMatrix: true })];
        if (entries.Length == 0 || Reread is null)
        {
            return this;
        }

        Scenario fresh = Reread(entries);
        Array.ForEach(entries, name => fresh.Symbols.Require(name, Origin, 0, SymbolKind.Parameter));
        Dictionary<string, Definition> written = fresh.PlantParameters.ToDictionary(parameter => parameter.Name);
        return ScenarioEvaluator.Evaluate(new Scenario(this)
        {
            Symbols = fresh.Symbols,
            Reread = fresh.Reread,
            Parameters = fresh.Parameters.With(Overrides),
            Definitions = fresh.Definitions,
            Flows = fresh.Flows,
            RunningCost = fresh.RunningCost,
            TerminalCost = fresh.TerminalCost,
            PathConstraints = fresh.PathConstraints,
            TerminalConstraints = fresh.TerminalConstraints,
            Functionals = fresh.Functionals,
            Formulas = fresh.Formulas with { Mpc = fresh.Formulas.Mpc with { Risk = Formulas.Mpc.Risk } },
            PlantParameters = [.. PlantParameters.Select(Reexpanded)],
            Labels = fresh.Labels,
            Thresholds = fresh.Thresholds,
            Inference = fresh.Inference is { Feed: { } feed } inference
                ? inference with { Feed = feed with { Start = Inference?.Feed?.Start } }
                : fresh.Inference ?? Inference,
        });

        // A formula without a line came from an option, so the fresh scenario does not have it.
        Definition Reexpanded(Definition plant)
        {
            var formulas = new FormulaReader(fresh.Symbols, Origin);
            return plant.Formula.Line > 0
                ? written[plant.Name]
                : plant with { Formula = formulas.Read(plant.Formula.Text, 0, plant.Name, Scope.Schedule) };
        }
    }
}

/// <summary>An amount per unit of time that leaves one state and enters another. Null is outside the model.</summary>
internal sealed record Flow(string? From, string? To, Formula Rate);
