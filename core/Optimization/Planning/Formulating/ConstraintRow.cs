namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Where a row of the solver's constraints comes from.</summary>
/// <param name="Constraint">An index into the path constraints followed by the terminal ones, or <see cref="None"/>.</param>
/// <param name="Sign">It is -1 for the lower half of a softened equality and for a slack's lower bound, and otherwise 1.</param>
/// <param name="State">The variable that the row bounds or is relaxed by, or <see cref="None"/>.</param>
internal readonly record struct ConstraintRow(int Constraint, int Sign, int State)
{
    public const int None = -1;

    /// <summary>Whether the row is one of the scenario's constraints, and not just a bound on an added state.</summary>
    public bool HasConstraint => Constraint != None;

    public bool IsSoft => HasConstraint && State != None;
}
