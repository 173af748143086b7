namespace EpiMpc.Expressions.Switches;

/// <summary>What happens to an expression when one of its switches changes.</summary>
internal enum SwitchKind
{
    Jump,
    Kink,

    /// <summary>The expression is smooth, but a pulse or an edge of any width may have its centre there.</summary>
    Centre,

    /// <summary>The expression is smooth, and a part of it turns or passes through zero.</summary>
    Turn,
}

/// <summary>A term of time and parameters whose values are whole numbers, such as the sign of a kink's argument.</summary>
/// <param name="Kind">What a change of the term means.</param>
/// <param name="Level">The term's nodes that depend on time, operands first. The last is the term itself.</param>
/// <param name="Function">For a centre, the nodes of the function that may have a pulse or an edge, in the same order.</param>
/// <param name="Inner">The earlier switches between whose changes this one's argument is smooth and simple.</param>
/// <param name="IsLinear">Whether the argument is linear in time between those changes.</param>
internal sealed record TimeSwitch(SwitchKind Kind, int[] Level, int[] Function, int[] Inner, bool IsLinear);
