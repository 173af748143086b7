namespace EpiMpc.Control.Plants;

/// <summary>How a simulated plant is observed. As they stand, the settings give exact samples of the state.</summary>
public sealed class PlantSettings
{
    /// <summary>The seed of <c>model.noise</c>, of the measurements and of the reports.</summary>
    public int Seed { get; init; }

    /// <summary>The standard deviation of the logarithm of each measured state. Reports have their own noise.</summary>
    public double Noise { get; init; }

    /// <summary>Whether samples hold the reports of the scenario's <c>observations</c>, in place of the states.</summary>
    public bool SendsReports { get; init; }

    /// <summary>The time between reports; by default a day in a model of days, and a week in a slower one.</summary>
    public double? ReportInterval { get; init; }
}
