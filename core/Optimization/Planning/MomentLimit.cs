using EpiMpc.Expressions;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Makes a mixed constraint whose controls are all held hold at both ends of each interval, and not just on average. Such a
/// control cannot follow its limit within a block, so the worst moment is what counts.
/// </summary>
internal sealed class MomentLimit : IProblemFeature
{
    private readonly Symbol _onDeparture;

    /// <param name="problem">The problem.</param>
    /// <param name="constraint">The constraint's place among the scenario's.</param>
    /// <param name="excess">Its excess, with any kinks smoothed.</param>
    /// <param name="slack">Its slack, if it is soft.</param>
    public MomentLimit(ProblemBuilder problem, int constraint, Term excess, Symbol? slack)
    {
        _onDeparture = AddRow(excess, IntervalEnd.Departure, shift: SwitchSearch.Resolution);
        AddRow(problem.OnArrival(excess), IntervalEnd.Arrival, shift: -SwitchSearch.Resolution);

        // Each end sees only its own side of a jump, so the time moves inside by more than a node's own look to both sides.
        Symbol AddRow(Term term, IntervalEnd end, double shift)
        {
            Term time = problem.Model.Time;
            Term inside = problem.Graph.Substitute([term], [time], [(1 + (2 * shift)) * time])[0];
            return problem.AddRow(RowKind.AtNodes, inside - (slack?.Term ?? problem.Graph.Zero), slack, constraint, end: end);
        }
    }

    /// <summary>Whether a constraint needs it. One on controls alone is constant over an interval, and does not.</summary>
    public static bool IsNeeded(Scenario scenario, SymbolicModel model, int constraint, Term excess) =>
        constraint < scenario.PathConstraints.Length
        && scenario.PathConstraints[constraint].IsMixed
        && scenario.AreHeld(Differentiation.Uses(excess, model.Controls))
        && Differentiation.Uses(excess, [.. model.States, model.Time]).Contains(true);

    public void Prepare(Attempt attempt)
    {
        // The rows take their sizes from their constraint, and there is no variable or parameter to prepare.
    }

    public void Start(Attempt attempt)
    {
        attempt.Solver.Problem.SetApplies(0, _onDeparture.Index, applies: true);
        attempt.Solver.Problem.SetApplies(attempt.Intervals, _onDeparture.Index, applies: false);
    }
}
