using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

/// <summary>Parses expressions and checks their names, within one budget of operations for them all.</summary>
internal sealed class FormulaReader(SymbolTable symbols, string origin)
{
    private long _operations;

    public SymbolTable Symbols => symbols;

    /// <summary>The distinct calls of <c>peak</c>, <c>integral</c> and <c>at</c> that have been read.</summary>
    public List<Functional> Functionals { get; } = [];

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
        foreach (FunctionalExpression call in parsed.Root.Parts().OfType<FunctionalExpression>())
        {
            Declare(call, line, place, scope);
        }

        symbols.Check(formula, scope, place, origin, extraNames);
        return formula;
    }

    private void Declare(FunctionalExpression call, int line, string place, Scope scope)
    {
        string quoted = UserText.Quote(call.Name);
        if (scope != Scope.Terminal)
        {
            throw new ScenarioException(origin, line, $"{place} cannot use {quoted}: peak, integral and at belong in "
                + "objective.terminal and constraints.terminal");
        }

        if (Functionals.Exists(known => known.Name == call.Name))
        {
            return;
        }

        if (Functionals.Count == Limits.Functionals)
        {
            string cause = $"there are more than the limit of {Limits.Functionals} calls of peak, integral and at";
            throw new ScenarioException(origin, line, cause, isOverLimit: true);
        }

        var operand = new Formula(call.Name, call.Operand, line);
        symbols.Check(operand, Scope.Operand, quoted, origin);
        Formula? time = call.Time is null ? null : new Formula(call.Name, call.Time, line);
        if (time is not null)
        {
            symbols.Check(time, Scope.Constant, $"the time of {quoted}", origin);
        }

        symbols.Declare(call.Name, SymbolKind.Functional, origin, line);
        Functionals.Add(new Functional(call.Name, call.Kind, operand, time));
    }
}
