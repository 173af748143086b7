namespace EpiMpc.Expressions;

/// <summary>An expression is wrong or too large. The message gives the cause, and the caller knows the place.</summary>
internal sealed class ExpressionException(string cause, bool isOverLimit = false) : Exception(cause)
{
    /// <summary>Whether the expression is well formed but larger than <see cref="ExpressionLimits"/> allows.</summary>
    public bool IsOverLimit => isOverLimit;
}
