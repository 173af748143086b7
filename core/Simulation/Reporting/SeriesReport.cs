namespace EpiMpc.Simulation.Reporting;

/// <summary>One published figure. It revises an earlier one with the same name and interval.</summary>
/// <param name="Name">One of the scenario's <c>observations</c>.</param>
/// <param name="Start">When a count began. A level ignores it.</param>
/// <param name="End">When a count ended, or when a level was taken.</param>
/// <param name="Value">Null if the figure is missing or withdrawn.</param>
/// <param name="AsOf">When it was published, for the record only.</param>
public sealed record SeriesReport(string Name, double Start, double End, double? Value, DateOnly? AsOf = null);

/// <summary>The value that a control really had for a while. It replaces what was said earlier of that time.</summary>
/// <param name="Name">One of the scenario's controls.</param>
/// <param name="Start">When it took the value.</param>
/// <param name="End">When it stopped having the value.</param>
/// <param name="Value">In the control's own units.</param>
public sealed record AppliedSpan(string Name, double Start, double End, double Value);
