namespace EpiMpc.Simulation.Integration;

/// <summary>Ordinary differential equations, and an observer of their solution.</summary>
internal interface IDifferentialSystem
{
    void Rates(double time, ReadOnlySpan<double> values, Span<double> rates);

    /// <summary>Observes each accepted step, while <see cref="DormandPrince.Interpolate"/> covers it.</summary>
    void StepTaken(double start, double end);
}
