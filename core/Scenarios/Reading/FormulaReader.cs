using EpiMpc.Expressions;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Parses expressions and checks their names, within one budget of operations for them all.</summary>
internal sealed class FormulaReader(SymbolTable symbols, string origin)
{
    private long _operations;

    public SymbolTable Symbols => symbols;

    public Formula Read(Field field, Scope scope, IReadOnlyCollection<string>? extraNames = null) =>
        Read(field.ExpressionText(), field.Node.Line, field.Path, scope, extraNames);

    public Formula? ReadOptional(Field? field, Scope scope) => field is null ? null : Read(field, scope);

    public Formula Read(string text, int line, string place, Scope scope, IReadOnlyCollection<string>? extraNames = null)
    {
        ParsedExpression parsed = ExpressionParser.Parse(text, origin, line);
        _operations += parsed.Size;
        if (_operations > Limits.Operations)
        {
            throw new ScenarioException(
                origin, line, $"the expressions have more than the limit of {Limits.Operations} operations", isOverLimit: true);
        }

        var formula = new Formula(ExpressionParser.Normalize(text), parsed.Root, line);
        symbols.Check(formula, scope, place, origin, extraNames);
        return formula;
    }
}
