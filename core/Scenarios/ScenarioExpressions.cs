using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

/// <summary>Parses and builds a scenario's expressions, with their errors as a <see cref="ScenarioException"/>.</summary>
internal static class ScenarioExpressions
{
    private const string UnknownOrigin = "expression";

    public static ParsedExpression Parse(string text, string origin = UnknownOrigin, int line = 0)
    {
        try
        {
            return ExpressionParser.Parse(text);
        }
        catch (ExpressionException error)
        {
            throw Translate(error, origin, line);
        }
    }

    /// <summary>Runs a step whose faults are those of an expression at this place.</summary>
    public static T At<T>(string origin, int line, Func<T> step)
    {
        try
        {
            return step();
        }
        catch (ExpressionException error)
        {
            throw Translate(error, origin, line);
        }
    }

    /// <summary>Makes a graph for a model and its derivatives, which blames the origin if it outgrows its limit.</summary>
    public static ExpressionGraph NewGraph(string origin = UnknownOrigin, bool isLarge = false) =>
        new(error => Translate(error, origin, 0))
        {
            Limit = isLarge ? ExpressionLimits.OperationsInLoops : ExpressionLimits.Operations,
        };

    public static ScenarioException Translate(ExpressionException error, string origin, int line) =>
        new(origin, line, error.Message, error.IsOverLimit);
}
