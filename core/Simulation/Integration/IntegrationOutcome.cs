namespace EpiMpc.Simulation.Integration;

/// <summary>How a call of <see cref="DormandPrince.Advance"/> ended.</summary>
internal enum IntegrationOutcome
{
    Done,
    NotFinite,
    TooManySteps,
}
