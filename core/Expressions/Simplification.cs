namespace EpiMpc.Expressions;

/// <summary>Local rewrites that keep derivative graphs small and expose their structural zeros.</summary>
internal static class Simplification
{
    // Repeated squaring gives a whole power up to this in at most six products, which run in vectors as Math.Pow does not.
    private const int LargestUnrolledPower = 16;

    /// <summary>Returns a simpler term with the same value, or null if there is none.</summary>
    public static Term? Rewrite(Operation operation, Term left, Term right) => operation switch
    {
        Operation.Add => Add(left, right),
        Operation.Subtract => Subtract(left, right),
        Operation.Multiply => Multiply(left, right),
        Operation.Divide => Divide(left, right),
        Operation.Power => Power(left, right),
        Operation.Quotient => null,
        _ => left.Id == right.Id ? left : null,
    };

    private static Term? Add(Term left, Term right) => (ValueOf(left), ValueOf(right)) switch
    {
        (0, _) => right,
        (_, 0) => left,
        _ when Negated(right) is { } subtrahend => left - subtrahend,
        _ when Negated(left) is { } subtrahend => right - subtrahend,
        _ => null,
    };

    private static Term? Subtract(Term left, Term right) => (ValueOf(left), ValueOf(right)) switch
    {
        (_, 0) => left,
        (0, _) => -right,
        _ when left.Id == right.Id => left.Graph.Zero,
        _ when Negated(right) is { } addend => left + addend,
        _ when Negated(left) is { } addend => -(addend + right),
        _ => null,
    };

    // Signs move outwards, where a sum absorbs them.
    private static Term? Multiply(Term left, Term right) => (ValueOf(left), ValueOf(right)) switch
    {
        (0, _) or (_, 0) => left.Graph.Zero,
        (1, _) => right,
        (_, 1) => left,
        (-1, _) => -right,
        (_, -1) => -left,
        _ when Negated(left) is { } factor => -(factor * right),
        _ when Negated(right) is { } factor => -(left * factor),
        _ => null,
    };

    // A quotient becomes a product with a reciprocal, which its derivatives share and which is often constant.
    private static Term? Divide(Term left, Term right) => ValueOf(left) == 1 ? null : left * (left.Graph.One / right);

    private static Term? Power(Term left, Term right)
    {
        if (ValueOf(right) is not { } exponent)
        {
            return null;
        }

        if (exponent == 0.5)
        {
            return left.Apply(Operation.Sqrt);
        }

        if (!double.IsInteger(exponent) || Math.Abs(exponent) > LargestUnrolledPower)
        {
            return null;
        }

        Term product = left.Graph.One;
        Term square = left;
        for (int bits = (int)Math.Abs(exponent); bits > 0; bits >>= 1, square *= square)
        {
            product = (bits & 1) == 1 ? product * square : product;
        }

        return exponent < 0 ? left.Graph.One / product : product;
    }

    private static double? ValueOf(Term term) => term.Graph[term.Id] is { Operation: Operation.Constant } node
        ? node.Value
        : null;

    private static Term? Negated(Term term) =>
        term.Graph[term.Id] is { Operation: Operation.Negate } node ? new Term(term.Graph, node.Left) : null;
}
