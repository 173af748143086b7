namespace EpiMpc.PlantSim;

/// <summary>How a simulated plant runs.</summary>
/// <param name="Controller">An <c>http</c> or <c>https</c> address.</param>
internal sealed record PlantOptions(Uri Controller)
{
    public const double DefaultWaitSeconds = 2;

    /// <summary>Seconds of wall clock for each unit of model time; 0 runs flat out.</summary>
    public double Pace { get; init; }

    /// <summary>The standard deviation of the logarithm of each measurement; 0 measures exactly.</summary>
    public double Noise { get; init; }

    public int Seed { get; init; }

    /// <summary>How long to keep trying a controller that is not listening yet.</summary>
    public TimeSpan Wait { get; init; } = TimeSpan.FromSeconds(DefaultWaitSeconds);
}
