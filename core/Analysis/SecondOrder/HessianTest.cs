using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Switching;
using EpiMpc.Optimization;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The test for controls that switch: a positive definite projected Hessian, multipliers that are not zero, and the strict
/// bang-bang property, that a switching function is zero only where its control switches and crosses zero there.
/// </summary>
internal sealed class HessianTest(
    OptimalitySystem system, SwitchingPath path, Plan plan, ActiveSet binding, CancellationToken cancellation)
{
    private readonly SwitchingModel _model = system.Problem.Model;
    private readonly Structure _structure = system.Problem.Structure;

    /// <summary>A curvature or a multiplier below this cannot be told from the error of the integration.</summary>
    private double Flat => 1e-8 * binding.CostSize;

    public JudgedProblem Problem =>
        _structure.HasSingularArc ? JudgedProblem.ConstantSingularArc
        : _structure.Arcs.SelectMany(own => own).Any(IsOnStates) ? JudgedProblem.FixedBoundaryArcs
        : JudgedProblem.Original;

    /// <param name="isLinear">Whether the Hamiltonian is linear in each control, as sufficiency needs.</param>
    public SecondOrderVerdict Run(bool isLinear)
    {
        double[] eigenvalues = system.ProjectedEigenvalues();
        string grounds =
            (eigenvalues.Length == 0 ? "the constraints fix every time" : "the projected Hessian is positive definite")
            + (_structure.Arcs.All(IsSingular) ? "" : " and the strict bang-bang property holds")
            + (_structure.Arcs.Select(IsSingular).Distinct().Count() > 1 ? " for each control with no singular arc" : "");
        (Verdict verdict, string reason) =
            eigenvalues.Any(value => value < -Flat) ? (Verdict.Fails, "the projected Hessian has a negative eigenvalue")
            : Doubt(eigenvalues, isLinear) is { } doubt ? (Verdict.Undecided, doubt)
            : (Verdict.Holds, grounds);
        return new SecondOrderVerdict(verdict, SecondOrderTest.ProjectedHessian, reason, Problem) { Eigenvalues = eigenvalues };
    }

    private static bool IsSingular(ImmutableArray<Arc> arcs) => arcs.Any(arc => arc.Kind == ArcKind.Singular);

    private static bool Vanishes(List<double> margins, Index end) => Math.Abs(margins[end]) <= 1e-9 * margins.Max();

    // Away from a simple zero the values grow as 1, 2, and away from a double one as 1, 4.
    private static bool IsStrict(List<double> margins) =>
        margins[1..^1].All(margin => margin > 0) && margins[2] < 3 * margins[1] && margins[^3] < 3 * margins[^2];

    private bool IsOnStates(Arc arc) => arc.Constraint is { } held && !_model.Scenario.PathConstraints[held].IsMixed;

    private string? Doubt(double[] eigenvalues, bool isLinear)
    {
        // Holding a singular arc constant shifts the zeros of that control's switching function, so its sign says nothing.
        int[] judged = [.. Enumerable.Range(0, _structure.Arcs.Length)
            .Where(j => !IsSingular(_structure.Arcs[j]) && _model.Scenario.Controls[j].Min < _model.Scenario.Controls[j].Max)];
        string? loose = judged
            .Where(j => path.Margins[j].Where((_, a) => !IsOnStates(_structure.Arcs[j][a]))
            .Any(margins => !IsStrict(margins)))
            .Select(j => _model.Scenario.ControlNames[j])
            .FirstOrDefault();
        return eigenvalues.Any(value => value <= Flat) ? "the projected Hessian is singular"
            : system.Problem.Conditions.Where((condition, c) => condition.IsInequality && system.Prices[c] <= Flat).Any()
                ? "a constraint is at its bound without a positive multiplier"
            : !isLinear ? "the Hamiltonian is not linear in the controls, so the switching times do not settle the matter"
            : loose is not null ? $"the strict bang-bang property does not hold for '{loose}'"
            : !SurvivesNewArcs(judged) ? "a switching function is zero at an end of the horizon, and a short arc there may pay"
            : null;
    }

    /// <summary>Where a switching function is zero at an end of the horizon, an arc of no length joins the unknowns.</summary>
    private bool SurvivesNewArcs(int[] judged)
    {
        ImmutableArray<ImmutableArray<Arc>> arcs = _structure.ArcsAt(system.Unknowns), extended = arcs;
        foreach (int j in judged)
        {
            foreach ((Index end, bool isLast) in new[] { (Index.Start, false), (^1, true) })
            {
                Arc arc = arcs[j][end];
                if (!IsOnStates(arc) && Vanishes(path.Margins[j][end], end))
                {
                    double time = isLast ? arc.End : arc.Start;
                    var empty = new Arc(arc.Kind == ArcKind.Min ? ArcKind.Max : ArcKind.Min, time, time);
                    extended = extended.SetItem(j, extended[j].Insert(isLast ? extended[j].Length : 0, empty));
                }
            }
        }

        if (extended == arcs)
        {
            return true;
        }

        var structure = new Structure(_model, extended, _structure.Resolution);
        var problem = new SwitchingProblem(_model, structure, plan, binding, cancellation) { Density = system.Problem.Density };
        return new OptimalitySystem(problem, structure.Start).ProjectedEigenvalues().All(value => value > Flat);
    }
}
