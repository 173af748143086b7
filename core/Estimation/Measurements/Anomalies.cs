using EpiMpc.Estimation.Data;

namespace EpiMpc.Estimation.Measurements;

/// <summary>The reports of one step that the filter did not expect.</summary>
/// <param name="Outliers">These were given little weight.</param>
/// <param name="Impossible">These were left out, since they would take more people than the model has.</param>
/// <param name="Overruling">These first reports overruled the size of the outbreak at the start.</param>
internal sealed record Anomalies(RecordedReport[] Outliers, RecordedReport[] Impossible, RecordedReport[] Overruling);
