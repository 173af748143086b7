namespace EpiMpc.Optimization.Planning;

/// <summary>Which constraints may be broken, at a price. Each level softens all that the one before it does.</summary>
internal enum Softness
{
    /// <summary>Every constraint is hard.</summary>
    None,

    /// <summary>The constraints on states are soft, except those on stockpiles.</summary>
    States,

    /// <summary>Supply limits and stockpiles are soft too, at a far higher price.</summary>
    All,
}
