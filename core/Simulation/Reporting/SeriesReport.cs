namespace EpiMpc.Simulation.Reporting;

/// <summary>
/// One published figure: a count's total from <c>Start</c> to <c>End</c>, or a level at <c>End</c>. No value means missing.
/// It revises an earlier one with the same name and interval. <c>AsOf</c> is for the record only.
/// </summary>
internal sealed record SeriesReport(string Name, double Start, double End, double? Value, DateOnly? AsOf = null);

/// <summary>The value that a control really had for a while. It replaces what was said earlier of that time.</summary>
internal sealed record AppliedSpan(string Name, double Start, double End, double Value);
