namespace EpiMpc.Simulation.Decisions;

/// <summary>How much is left to choose of a control in a block.</summary>
internal enum BlockKind
{
    /// <summary>Its value is given.</summary>
    Fixed,

    /// <summary>It has one value, which is to be chosen.</summary>
    Held,

    /// <summary>It may have another value in each interval of the plan.</summary>
    Free,
}

/// <summary>A stretch of time for one control. Only a fixed block has a value.</summary>
internal readonly record struct Block(double Start, double End, BlockKind Kind, double Value = double.NaN);
