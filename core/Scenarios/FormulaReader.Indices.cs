using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Scenarios;

internal sealed partial class FormulaReader
{
    private readonly Dictionary<(string Text, object Indices, Scope Scope), Template> _templates = [];
    private long _expandedOperations;
    private double _terms;

    /// <summary>
    /// Takes each large sum that several elements use as a parameter or a definition of its own, which is named by its text.
    /// Without it, they share the sum's tree.
    /// </summary>
    public Action<Definition, SymbolKind>? Hoist { get; set; }

    /// <summary>A model without dimensions needs a template only to be told that it has none.</summary>
    public bool MayHaveIndices(string text) =>
        symbols.Space.Dimensions.Count > 0 || text.Contains('[') || text.Contains("sum", StringComparison.Ordinal);

    /// <summary>The template of a text, which is made once for all the elements of a key.</summary>
    public Template TemplateOf(string text, int line, string place, Scope scope, IReadOnlyList<IndexVariable> indices)
    {
        if (!_templates.TryGetValue((text, indices, scope), out Template? template))
        {
            template = ScenarioExpressions.At(origin, line, () => new Template(text, indices, symbols.Space));
            Count(template.WrittenSize, line);
            CountTerms(template.Terms, line);
            template.Share = (name, sum) => Shared(new Formula(name, sum.Root, line), sum, place, scope);
            _templates[(text, indices, scope)] = template;
        }

        return template;
    }

    /// <summary>The expression of one element, whose names are not yet checked.</summary>
    public ParsedExpression Expand(Template template, Binding binding, int line)
    {
        ParsedExpression expanded = ScenarioExpressions.At(origin, line, () => template.At(binding));
        CountExpanded(expanded.Root is NumberExpression ? 0 : expanded.Size, line);
        return expanded;
    }

    /// <summary>Visits those of a template's so many elements that are not 0 whatever the values of their names.</summary>
    public void VisitNonzero(Template template, double elements, int line, Action<Binding> visit)
    {
        CountTerms(elements * template.Density, line);
        try
        {
            template.VisitNonzero(visit);
        }
        catch (ExpressionException error)
        {
            throw ScenarioExpressions.Translate(error, origin, line);
        }
    }

    // Combinations of indices are counted before they are visited.
    private void CountTerms(double terms, int line)
    {
        _terms += terms;
        if (_terms > ExpressionLimits.Terms)
        {
            throw ScenarioExpressions.Translate(Template.TooManyTerms(), origin, line);
        }
    }

    private void CountExpanded(long operations, int line)
    {
        _expandedOperations += operations;
        if (_expandedOperations > Limits.ExpandedOperations)
        {
            string cause = $"the expressions expand to more than the limit of {Limits.ExpandedOperations} operations";
            throw new ScenarioException(origin, line, cause, isOverLimit: true);
        }
    }

    private ParsedExpression Shared(Formula formula, ParsedExpression sum, string place, Scope scope)
    {
        if (Hoist is null || symbols.KnownUsesOf(formula) is not { } uses)
        {
            return sum;
        }

        bool fitsDefinition = scope.Allowed.HasFlag(Uses.Definitions) && (uses & ~(scope.Allowed & Scope.Running.Allowed)) == 0;
        if (uses != Uses.None && !fitsDefinition)
        {
            return sum;
        }

        if (!symbols.Contains(formula.Text))
        {
            CountExpanded(sum.Size, formula.Line);
            symbols.Check(formula, scope, place, origin);
            SymbolKind kind = uses == Uses.None ? SymbolKind.Parameter : SymbolKind.Definition;
            symbols.Declare(formula.Text, kind, origin, formula.Line);
            Hoist(new Definition(formula.Text, formula), kind);
        }

        return ParsedExpression.Name(formula.Text);
    }
}
