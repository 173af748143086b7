namespace EpiMpc.Expressions;

/// <summary>A tree with its measures. <c>Size</c> counts a shared subtree once for each use, as a walk does.</summary>
internal sealed record ParsedExpression(Expression Root, int Height, long Size)
{
    public static ParsedExpression Number(double value) => new(new NumberExpression(value), 1, 1);

    public static ParsedExpression Name(string name) => new(new NameExpression(name), 1, 1);

    public ParsedExpression Apply(Operation operation) => operation == Operation.Negate && Root is NumberExpression number
        ? Number(-number.Value)
        : new(new UnaryExpression(operation, Root), Height + 1, Size + 1);

    public ParsedExpression Apply(Operation operation, ParsedExpression right) =>
        new(new BinaryExpression(operation, Root, right.Root), Math.Max(Height, right.Height) + 1, Size + right.Size + 1);

    /// <summary>Rises from 0 to 1 as this expression goes from one value to a higher one, and is constant outside them.</summary>
    public ParsedExpression Ramp(double start, double end) => Apply(Operation.Subtract, Number(start))
        .Apply(Operation.Divide, Number(end - start))
        .Apply(Operation.Max, Number(0))
        .Apply(Operation.Min, Number(1));

    /// <summary>Joins operands by an associative operation, in a tree whose height is the logarithm of their number.</summary>
    public static ParsedExpression Balanced(Operation operation, ReadOnlySpan<ParsedExpression> operands)
    {
        int half = operands.Length / 2;
        return half == 0
            ? operands[0]
            : Balanced(operation, operands[..half]).Apply(operation, Balanced(operation, operands[half..]));
    }
}
