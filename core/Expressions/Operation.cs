namespace EpiMpc.Expressions;

/// <summary>What a node of an expression computes.</summary>
internal enum Operation : byte
{
    Constant,
    Variable,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Negate,
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Tanh,
    Abs,

    /// <summary>0 below zero and 1 from there: the function <c>step</c>.</summary>
    Heaviside,

    /// <summary>The left operand over the right, rounded down. The function <c>mod</c> is made of it.</summary>
    Quotient,

    /// <summary>1 where the operand is positive, else 0. It arises only in the slope of a kink.</summary>
    IsPositive,
}

/// <summary>The meaning of each operation on numbers.</summary>
internal static class Operations
{
    public static bool Jumps(this Operation operation) => operation is Operation.Heaviside or Operation.Quotient;

    public static double Apply(this Operation operation, double left, double right = 0) => operation switch
    {
        Operation.Add => left + right,
        Operation.Subtract => left - right,
        Operation.Multiply => left * right,
        Operation.Divide => left / right,
        Operation.Power => Math.Pow(left, right),
        Operation.Min => Math.Min(left, right),
        Operation.Max => Math.Max(left, right),
        Operation.Negate => -left,
        Operation.Exp => Math.Exp(left),
        Operation.Log => Math.Log(left),
        Operation.Sqrt => Math.Sqrt(left),
        Operation.Sin => Math.Sin(left),
        Operation.Cos => Math.Cos(left),
        Operation.Tanh => Math.Tanh(left),
        Operation.Abs => Math.Abs(left),
        Operation.Heaviside when double.IsNaN(left) => left,
        Operation.Heaviside => left >= 0 ? 1 : 0,
        Operation.Quotient => Math.Floor(left / right),
        Operation.IsPositive => left > 0 ? 1 : 0,
        _ => throw new ArgumentOutOfRangeException(nameof(operation), operation, "A leaf has no operands."),
    };
}
