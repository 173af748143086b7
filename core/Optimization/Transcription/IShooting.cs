namespace EpiMpc.Optimization.Transcription;

/// <summary>Integrates the eight intervals of a block by the classical Runge-Kutta method.</summary>
internal unsafe interface IShooting
{
    void SetParameters(ReadOnlySpan<double> parameters);

    /// <summary>Writes the end states, the costs and the averages of the mixed constraints into the iterate.</summary>
    void Evaluate(Lanes* iterate, Lanes* newton);

    /// <summary>
    /// Writes the Jacobian, the mixed constraints' slopes and the Lagrangian's derivatives into the Newton table.
    /// </summary>
    void Linearize(Lanes* iterate, Lanes* newton);
}

/// <summary>The coefficients of the classical Runge-Kutta method.</summary>
internal static class RungeKutta
{
    public const int Points = 4;

    /// <summary>How far along the step each point lies, following the slope at the point before.</summary>
    public static ReadOnlySpan<double> Offsets => [0, 0.5, 0.5, 1];

    public static ReadOnlySpan<double> Weights => [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6];
}
