namespace EpiMpc.Control;

/// <summary>What a controller plans on.</summary>
public enum PolicyKind
{
    /// <summary><see cref="Mpc"/> for samples of states, and <see cref="Adaptive"/> for samples of reports.</summary>
    Default,

    /// <summary>The scenario's own parameters.</summary>
    Mpc,

    /// <summary>The latest estimates of the parameters under the scenario's <c>estimate</c>.</summary>
    Adaptive,

    /// <summary>Several values of the parameters under the scenario's <c>uncertainty</c>, all at once.</summary>
    Robust,
}
