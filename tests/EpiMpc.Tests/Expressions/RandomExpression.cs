using EpiMpc.Expressions;

namespace EpiMpc.Tests.Expressions;

/// <summary>Seeded expressions in x, y, z and the parameter p that are finite and of moderate size near 1.</summary>
internal static class RandomExpression
{
    public static readonly string[] Names = ["x", "y", "z", "p"];

    public static Expression Next(Random random, int depth)
    {
        if (depth == 0)
        {
            return random.Next(5) == 0
                ? new NumberExpression(random.Next(-4, 5) / 2.0)
                : new NameExpression(Names[random.Next(Names.Length)]);
        }

        Expression a = Next(random, depth - 1), b = Next(random, random.Next(depth));
        return random.Next(17) switch
        {
            0 or 1 => new BinaryExpression(Operation.Add, a, b),
            2 or 3 => new BinaryExpression(Operation.Subtract, a, b),
            4 or 5 => new BinaryExpression(Operation.Multiply, a, b),
            6 => new BinaryExpression(Operation.Divide, a, Positive(b)),
            7 => new BinaryExpression(Operation.Power, Positive(a), new UnaryExpression(Operation.Sin, b)),
            8 => new BinaryExpression(Operation.Power, Positive(a), new NumberExpression(random.Next(-6, 6) / 2.0)),
            9 => new UnaryExpression(Operation.Negate, a),
            10 => new UnaryExpression(Operation.Exp, new UnaryExpression(Operation.Tanh, a)),
            11 => new UnaryExpression(Operation.Log, Positive(a)),
            12 => new UnaryExpression(Operation.Sqrt, Positive(a)),
            13 => new UnaryExpression(Operation.Cos, a),

            // These stay away from their kinks, where there is no derivative to compare.
            14 => new UnaryExpression(Operation.Abs, Signed(random, Positive(a))),
            15 => new BinaryExpression(Operation.Min, Signed(random, Positive(a)), new UnaryExpression(Operation.Tanh, b)),
            _ => new BinaryExpression(Operation.Max, new UnaryExpression(Operation.Tanh, a), Signed(random, Positive(b))),
        };
    }

    private static BinaryExpression Positive(Expression inner) =>
        new(Operation.Add, new NumberExpression(2.5), new UnaryExpression(Operation.Sin, inner));

    private static Expression Signed(Random random, Expression inner) =>
        random.Next(2) == 0 ? inner : new UnaryExpression(Operation.Negate, inner);
}
