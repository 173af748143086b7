using EpiMpc.Expressions;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Gives room to a limit on controls whose bound may be zero, as in u ≤ step(5 - mod(t, 7)). Such a bound meets the controls'
/// own, which leaves the method no interior. The room that a control has used is taken back at the end.
/// </summary>
internal sealed class ZeroBoundRelaxation : IProblemFeature
{
    // This share of the limit's size is ten times the solver's tolerance, and moves no state by a visible amount.
    private const double Room = 1e-7;

    // The room lets a control rise by less than this share of its range, unless it has next to no effect on the limit.
    private const double UsedShare = 1e-5;

    private readonly int _constraint;
    private readonly Symbol[] _controls;

    // This is null if the bound varies in time.
    private readonly Interpreter? _bound;

    private ZeroBoundRelaxation(ProblemBuilder problem, int constraint, Term quantity, Term bound)
    {
        SymbolicModel model = problem.Model;
        bool[] uses = Differentiation.Uses(quantity, model.Controls);
        _constraint = constraint;
        _controls = [.. problem.Controls.Take(uses.Length).Where((_, j) => uses[j])];
        _bound = Differentiation.Uses(bound, [model.Time])[0] ? null : new Interpreter([bound], model.Parameters);
    }

    /// <summary>One for each upper limit on controls whose bound is a formula of time and parameters.</summary>
    public static IEnumerable<ZeroBoundRelaxation> In(Scenario scenario, ProblemBuilder problem) =>
        from path in scenario.PathConstraints.Index()
        where path.Item is { IsMixed: true, Relation: Relation.AtMost }
        let bound = problem.Model.Import(path.Item.Bound)
        where problem.Graph[bound.Id].Operation != Operation.Constant
        where !Differentiation.Uses(bound, [.. problem.Model.States, .. problem.Model.Controls]).Contains(true)
        select new ZeroBoundRelaxation(problem, path.Index, problem.Model.Import(path.Item.Quantity), bound);

    public void Prepare(Attempt attempt)
    {
        // It has no variables or parameters of its own.
    }

    public void Start(Attempt attempt)
    {
        if (!MayClose(attempt))
        {
            return;
        }

        // The room takes the place of any general relaxation, which is too wide for a bound of zero.
        DiscreteProblem problem = attempt.Solver.Problem;
        StageLayout layout = problem.Layout;
        double tightening = (attempt.Options.Relaxation - Room) * attempt.ConstraintSizes[_constraint];
        for (int row = layout.FirstMixed; row < layout.FirstTerminal; row++)
        {
            int first = layout.StageOf(row, interval: 0);
            for (int k = first; attempt.Formulation.OriginOf(row).Constraint == _constraint && k < first + attempt.Intervals; k++)
            {
                problem.Newton[k, layout.Margins + row] += tightening;
            }
        }
    }

    public bool Finish(Attempt attempt)
    {
        if (!MayClose(attempt))
        {
            return false;
        }

        foreach (Symbol control in _controls)
        {
            double least = attempt.Bounds[control.Index - attempt.Solver.Problem.Layout.StateCount].Min;
            for (int stage = 0; stage < attempt.Intervals; stage++)
            {
                ref double value = ref attempt.ValueOf(control, stage);
                value = Math.Abs(value - least) < UsedShare * attempt.SizeOf(control) ? least : value;
            }
        }

        return true;
    }

    private bool MayClose(Attempt attempt) => _bound is null || _bound.Evaluate(attempt.Parameters)[0] == 0;
}
