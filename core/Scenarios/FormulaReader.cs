using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

/// <summary>Parses expressions and checks their names, within one budget of operations for them all.</summary>
internal sealed class FormulaReader(SymbolTable symbols, string origin)
{
    private long _operations;

    public SymbolTable Symbols => symbols;

    public Formula Read(string text, int line, string place, Scope scope, IReadOnlyCollection<string>? extraNames = null)
    {
        ParsedExpression parsed = ScenarioExpressions.Parse(text, origin, line);
        _operations += parsed.Size;
        if (_operations > ExpressionLimits.Operations)
        {
            string cause = $"the expressions have more than the limit of {ExpressionLimits.Operations} operations";
            throw new ScenarioException(origin, line, cause, isOverLimit: true);
        }

        var formula = new Formula(ExpressionParser.Normalize(text), parsed.Root, line);
        symbols.Check(formula, scope, place, origin, extraNames);
        return formula;
    }
}
