namespace EpiMpc.Expressions;

/// <summary>Sizes past which an expression is refused at once, so that nothing runs out of time, stack or memory.</summary>
internal static class ExpressionLimits
{
    /// <summary>The parser recurses for each bracket, call, sign or power that stands inside another.</summary>
    public const int Nesting = 64;

    /// <summary>Walks of a parsed tree recurse to its height, to which each term of a long sum adds one.</summary>
    public const int Height = 1_000;

    /// <summary>Memory and compile time follow the number of operations in a model together with its derivatives.</summary>
    public const int Operations = 1_000_000;

    /// <summary>The same for a large model, whose loops need no JIT. So many take about half a gigabyte.</summary>
    public const int OperationsInLoops = 8_000_000;

    /// <summary>The terms that all sums and flows look at. So many take a few seconds.</summary>
    public const int Terms = 200_000_000;
}
