namespace EpiMpc.Optimization.Transcription;

/// <summary>Integrates the eight intervals of a block by a Runge-Kutta method.</summary>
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
