namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>The nodes that an attempt starts from, of which those after the anchor move with the final time.</summary>
/// <param name="Times">The nodes.</param>
/// <param name="Anchor">The last node that stays where it is.</param>
/// <param name="EarliestEnd">The least final time. It equals the latest if the final time cannot move at all.</param>
/// <param name="LatestEnd">The greatest final time.</param>
internal sealed record Placement(double[] Times, int Anchor, double EarliestEnd, double LatestEnd);
