namespace EpiMpc.Simulation.Integration;

/// <summary>The matrix I - hJ of an implicit step, where J is the Jacobian of the rates or the stiff part of it.</summary>
internal interface IImplicitMatrix
{
    void Differentiate(double time, ReadOnlySpan<double> values);

    void Factor(double step);

    /// <summary>Multiplies a vector by the inverse.</summary>
    void Solve(Span<double> vector);
}
