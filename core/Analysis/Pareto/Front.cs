using System.Collections.Immutable;
using EpiMpc.Optimization;

namespace EpiMpc.Analysis.Pareto;

/// <summary>The cheapest plan found for one final time.</summary>
/// <param name="Plan">It met every constraint in simulation.</param>
/// <param name="Weight">The <c>w</c> at which <c>(1 - w) cost + w T</c> is stationary here along the front.</param>
internal sealed record FrontPoint(Plan Plan, double Weight)
{
    public double Cost => Plan.Cost;

    public double FinalTime => Plan.Schedule.End;

    /// <summary>The distance from the origin, in the scenario's own units.</summary>
    public double Distance => double.Hypot(Cost, FinalTime);

    /// <summary>False where the front lies above its convex hull, so that no weighted sum is least here.</summary>
    public bool IsSupported { get; init; } = true;
}

/// <summary>A final time for which no plan was found.</summary>
internal sealed record FailedPoint(double FinalTime, SolveStatus Status, string Message);

/// <summary>The plans that no other beats in both cost and final time.</summary>
internal sealed record Front(SolveStatus Status)
{
    /// <summary>The points run from the cheapest to the fastest. There are none unless the status is optimal.</summary>
    public ImmutableArray<FrontPoint> Points { get; init; } = [];

    /// <summary>The plan nearest the origin. It usually lies between two of the points.</summary>
    public FrontPoint? Compromise { get; init; }

    /// <summary>Points that were dropped because an earlier one costs no more, from the latest to the earliest.</summary>
    public ImmutableArray<FrontPoint> Dominated { get; init; } = [];

    public ImmutableArray<FailedPoint> Failures { get; init; } = [];

    /// <summary>Why there is no front; otherwise empty.</summary>
    public string Message { get; init; } = "";

    public ImmutableArray<string> Cautions { get; init; } = [];

    public int Iterations { get; init; }

    public TimeSpan Elapsed { get; init; }
}
