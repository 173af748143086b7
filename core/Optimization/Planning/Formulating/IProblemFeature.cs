namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Something that a <see cref="Formulation"/> adds to the scenario's own problem. It declares its states, controls, rows and
/// parameters to a <see cref="ProblemBuilder"/> once, and gives them their numbers in each attempt. Threads share it.
/// </summary>
internal interface IProblemFeature
{
    /// <summary>Gives its variables their sizes and its parameters their values. The scenario's own have theirs.</summary>
    void Prepare(Attempt attempt);

    /// <summary>Gives its variables their first values, and says where its rows apply. The guess has been loaded.</summary>
    void Start(Attempt attempt);

    /// <summary>Changes the converged iterate or the parameters so that the cost is the scenario's own.</summary>
    /// <returns>Whether it changed either.</returns>
    bool Finish(Attempt attempt) => false;
}
