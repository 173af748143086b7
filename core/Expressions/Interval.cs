namespace EpiMpc.Expressions;

/// <summary>Bounds on a value, with the arithmetic that carries them through expressions. They may be far from tight.</summary>
internal readonly record struct Interval(double Min, double Max)
{
    public static Interval Everything { get; } = new(double.NegativeInfinity, double.PositiveInfinity);

    public static Interval NonNegative { get; } = new(0, double.PositiveInfinity);

    /// <summary>Bounds each root, given bounds on some of the variables. The others may have any value.</summary>
    public static Interval[] Enclose(Term[] roots, Term[] variables, Interval[] bounds)
    {
        if (roots.Length == 0)
        {
            return [];
        }

        ExpressionGraph graph = roots[0].Graph;
        var found = new Interval[graph.Count];
        Array.Fill(found, Everything);
        for (int i = 0; i < bounds.Length; i++)
        {
            found[variables[i].Id] = bounds[i];
        }

        foreach (int id in graph.Reachable(roots))
        {
            Node node = graph[id];
            Interval result = node.Operation switch
            {
                Operation.Constant => new(node.Value, node.Value),
                Operation.Variable => found[id],
                Operation.Multiply when node.Left == node.Right => Product(Abs(found[node.Left]), Abs(found[node.Left])),
                _ => Apply(node.Operation, found[node.Left], found[Math.Max(node.Right, 0)]),
            };
            found[id] = result.Min <= result.Max ? result : Everything;
        }

        return Array.ConvertAll(roots, root => found[root.Id]);
    }

    private static Interval Apply(Operation operation, Interval left, Interval right) => operation switch
    {
        Operation.Add or Operation.Min or Operation.Max or Operation.Exp or Operation.Tanh or Operation.IsPositive
            or Operation.Heaviside => new(operation.Apply(left.Min, right.Min), operation.Apply(left.Max, right.Max)),
        Operation.Sqrt or Operation.Log => new(operation.Apply(Math.Max(left.Min, 0)), operation.Apply(left.Max)),
        Operation.Subtract => new(left.Min - right.Max, left.Max - right.Min),
        Operation.Negate => new(-left.Max, -left.Min),
        Operation.Multiply => Product(left, right),
        Operation.Divide when right.Min >= 0 || right.Max < 0 => Product(left, new(1 / right.Max, 1 / (right.Min + 0.0))),
        Operation.Power when left.Min >= 0 => Apply(Operation.Exp, Product(Apply(Operation.Log, left, left), right), right),
        Operation.Sin or Operation.Cos => new(-1, 1),
        Operation.Abs => Abs(left),
        _ => Everything,
    };

    private static Interval Abs(Interval value) =>
        new(Math.Max(0, Math.Max(value.Min, -value.Max)), Math.Max(value.Max, -value.Min));

    private static Interval Product(Interval left, Interval right)
    {
        double[] corners =
            [Times(left.Min, right.Min), Times(left.Min, right.Max), Times(left.Max, right.Min), Times(left.Max, right.Max)];
        return new Interval(corners.Min(), corners.Max());

        // An infinite bound is never reached, so zero times it is zero.
        static double Times(double a, double b) => a == 0 || b == 0 ? 0 : a * b;
    }
}
