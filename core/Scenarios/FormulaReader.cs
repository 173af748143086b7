using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Scenarios;

/// <summary>Parses expressions and checks their names, within one budget of operations for them all.</summary>
internal sealed partial class FormulaReader(SymbolTable symbols, string origin)
{
    private readonly HashSet<string> _calls = [];
    private long _operations;

    public SymbolTable Symbols => symbols;

    /// <summary>The distinct calls of <c>peak</c>, <c>integral</c> and <c>at</c> that have been read.</summary>
    public List<Functional> Functionals { get; } = [];

    /// <summary>Reads a text. With a binding, it gives the formula of the element at which the binding stands.</summary>
    public Formula Read(
        string text, int line, string place, Scope scope, IReadOnlyCollection<string>? extraNames = null, Binding? at = null)
    {
        at ??= Binding.None;
        Template? template = MayHaveIndices(text) ? TemplateOf(text, line, place, scope, at.Indices) : null;
        ParsedExpression parsed = template is null ? ScenarioExpressions.Parse(text, origin, line) : Expand(template, at, line);
        Count(template is null ? parsed.Size : 0, line);
        var formula = new Formula(template?.TextAt(at) ?? ExpressionParser.Normalize(text), parsed.Root, line);
        foreach (FunctionalExpression call in parsed.Root.Parts().OfType<FunctionalExpression>())
        {
            Declare(call, line, place, scope);
        }

        symbols.Check(formula, scope, place, origin, extraNames);
        return formula;
    }

    private void Count(long operations, int line)
    {
        _operations += operations;
        if (_operations > ExpressionLimits.Operations)
        {
            string cause = $"the expressions have more than the limit of {ExpressionLimits.Operations} operations";
            throw new ScenarioException(origin, line, cause, isOverLimit: true);
        }
    }

    private void Declare(FunctionalExpression call, int line, string place, Scope scope)
    {
        string quoted = UserText.Quote(call.Name);
        if (scope != Scope.Terminal)
        {
            throw new ScenarioException(origin, line, $"{place} cannot use {quoted}: peak, integral and at belong in "
                + "objective.terminal and constraints.terminal");
        }

        if (!_calls.Add(call.Name))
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
