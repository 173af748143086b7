namespace EpiMpc.Estimation.Data;

/// <summary>The latest version of one report, with what the estimator makes of it.</summary>
/// <param name="Series">The index of its observation.</param>
/// <param name="Start">The start of a count, rounded by <see cref="ReportTable.Round"/>. A level starts at its end.</param>
/// <param name="End">Its end, rounded in the same way.</param>
/// <param name="Value">Null if it is missing or withdrawn.</param>
/// <param name="StatedEnd">Its end as it was sent, which is the time of its estimate.</param>
internal sealed record RecordedReport(int Series, double Start, double End, double? Value, double StatedEnd)
{
    public Completeness Completeness { get; init; } = Completeness.Final;

    /// <summary>The model could not be integrated with this report, so it is not used until it is revised.</summary>
    public bool IsSetAside { get; init; }
}
