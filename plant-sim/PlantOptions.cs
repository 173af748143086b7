using EpiMpc.Client;
using EpiMpc.Control;
using EpiMpc.Control.Plants;

namespace EpiMpc.PlantSim;

/// <summary>How a simulated plant runs.</summary>
internal sealed record PlantOptions(ConnectionOptions Controller)
{
    public PlantOptions(Uri controller)
        : this(new ConnectionOptions(controller))
    {
    }

    /// <summary>Seconds of wall clock for each unit of model time; 0 runs flat out.</summary>
    public double Pace { get; init; }

    /// <summary>The standard deviation of the logarithm of each measurement; 0 measures exactly.</summary>
    public double Noise { get; init; }

    public int Seed { get; init; }

    /// <summary>What the controller is to plan on.</summary>
    public PolicyKind Policy { get; init; } = PolicyKind.Mpc;

    /// <summary>Whether to send the reports of the scenario's observations in place of the states.</summary>
    public bool SendsReports { get; init; }

    /// <summary>The time between reports; null for the usual one of the scenario's unit of time.</summary>
    public double? ReportInterval { get; init; }

    /// <summary>The run to start or go on with; null for a new one.</summary>
    public string? RunId { get; init; }

    /// <summary>When a run with a receding horizon ends; null for the scenario's horizon.</summary>
    public double? Until { get; init; }

    public PlantSettings Settings =>
        new() { Seed = Seed, Noise = Noise, SendsReports = SendsReports, ReportInterval = ReportInterval };
}
