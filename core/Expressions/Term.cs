namespace EpiMpc.Expressions;

/// <summary>A node of an <see cref="ExpressionGraph"/>, with the arithmetic that builds further nodes.</summary>
internal readonly record struct Term(ExpressionGraph Graph, int Id)
{
    public bool IsZero => Graph[Id] is { Operation: Operation.Constant, Value: 0 };

    public static Term operator +(Term left, Term right) => left.Graph.Apply(Operation.Add, left, right);

    public static Term operator -(Term left, Term right) => left.Graph.Apply(Operation.Subtract, left, right);

    public static Term operator *(Term left, Term right) => left.Graph.Apply(Operation.Multiply, left, right);

    public static Term operator /(Term left, Term right) => left.Graph.Apply(Operation.Divide, left, right);

    public static Term operator -(Term operand) => operand.Apply(Operation.Negate);

    public static Term operator *(double left, Term right) => right.Graph.Constant(left) * right;

    public Term Apply(Operation operation) => Graph.Apply(operation, this);

    public Term Apply(Operation operation, Term right) => Graph.Apply(operation, this, right);
}

/// <summary>An operation on earlier nodes; an operand that is not there is -1.</summary>
internal readonly record struct Node(Operation Operation, int Left, int Right, double Value);
