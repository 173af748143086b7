using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Switching;
using EpiMpc.Optimization;

namespace EpiMpc.Analysis.SecondOrder;

/// <summary>
/// The test for controls that switch: a positive definite projected Hessian, multipliers that are not zero, and the strict
/// bang-bang property, that a switching function is zero only where its control switches and crosses zero there.
/// These are sufficient for a strict local optimum (Maurer, Büskens, Kim and Kaya, Optimal Control Applications and Methods 26,
/// 2005).
/// </summary>
internal sealed class HessianTest(
    OptimalitySystem system, SwitchingPath path, Plan plan, ActiveSet activeSet, CancellationToken cancellation)
{
    // A curvature or a multiplier below this share of the cost cannot be told from the error of the integration.
    private const double FlatShare = 1e-8;

    // A switching function below this share of its peak is zero but for rounding.
    private const double ZeroShare = 1e-9;

    // Away from a simple zero the values grow as 1, 2, and away from a double one as 1, 4. This ratio lies between.
    private const double MaxSimpleZeroRatio = 3;

    private readonly SwitchingModel _model = system.Problem.Model;
    private readonly Structure _structure = system.Problem.Structure;

    private double Flat => FlatShare * activeSet.CostSize;

    private JudgedProblem Problem
    {
        get
        {
            if (_structure.HasSingularArc)
            {
                return JudgedProblem.ConstantSingularArc;
            }

            bool hasBoundaryArc = _structure.Arcs.SelectMany(ofControl => ofControl).Any(IsOnStates);
            return hasBoundaryArc ? JudgedProblem.FixedBoundaryArcs : JudgedProblem.Original;
        }
    }

    /// <param name="isLinear">Whether the Hamiltonian is linear in each control, as sufficiency needs.</param>
    public SecondOrderVerdict Run(bool isLinear)
    {
        double[] eigenvalues = system.ProjectedEigenvalues();
        if (eigenvalues.Any(value => value < -Flat))
        {
            return Conclude(Verdict.Fails, "the projected Hessian has a negative eigenvalue");
        }

        return Doubt(eigenvalues, isLinear) is { } doubt
            ? Conclude(Verdict.Undecided, doubt)
            : Conclude(Verdict.Holds, Grounds(eigenvalues));

        SecondOrderVerdict Conclude(Verdict verdict, string reason) =>
            new(verdict, SecondOrderTest.ProjectedHessian, reason, Problem) { Eigenvalues = eigenvalues };
    }

    private static bool IsSingular(ImmutableArray<Arc> arcs) => arcs.Any(arc => arc.Kind == ArcKind.Singular);

    private static bool Vanishes(List<double> margins, Index end) => Math.Abs(margins[end]) <= ZeroShare * margins.Max();

    private static bool IsStrict(List<double> margins) => margins[1..^1].All(margin => margin > 0)
        && margins[2] < MaxSimpleZeroRatio * margins[1]
        && margins[^3] < MaxSimpleZeroRatio * margins[^2];

    private bool IsOnStates(Arc arc) => arc.Constraint is { } held && !_model.Scenario.PathConstraints[held].IsMixed;

    private string Grounds(double[] eigenvalues) =>
        (eigenvalues.Length == 0 ? "the constraints fix every time" : "the projected Hessian is positive definite")
        + (_structure.Arcs.All(IsSingular) ? "" : " and the strict bang-bang property holds")
        + (_structure.Arcs.Select(IsSingular).Distinct().Count() > 1 ? " for each control with no singular arc" : "");

    /// <summary>The first of the sufficient conditions that is not met; null if all are.</summary>
    private string? Doubt(double[] eigenvalues, bool isLinear)
    {
        if (eigenvalues.Any(value => value <= Flat))
        {
            return "the projected Hessian is singular";
        }

        if (system.Problem.Conditions.Where((condition, c) => condition.IsInequality && system.Prices[c] <= Flat).Any())
        {
            return "a constraint is at its bound without a positive multiplier";
        }

        if (!isLinear)
        {
            return "the Hamiltonian is not linear in the controls, so the switching times do not settle the matter";
        }

        // Holding a singular arc constant shifts the zeros of that control's switching function, so its sign says nothing.
        int[] judged = [.. Enumerable.Range(0, _structure.Arcs.Length)
            .Where(j => !IsSingular(_structure.Arcs[j]) && _model.Scenario.Controls[j].Min < _model.Scenario.Controls[j].Max)];
        foreach (int j in judged)
        {
            if (!path.Margins[j].Where((_, a) => !IsOnStates(_structure.Arcs[j][a])).All(IsStrict))
            {
                return $"the strict bang-bang property does not hold for '{_model.Scenario.ControlNames[j]}'";
            }
        }

        return SurvivesNewArcs(judged)
            ? null
            : "a switching function is zero at an end of the horizon, and a short arc there may pay";
    }

    /// <summary>Where a switching function is zero at an end of the horizon, an arc of no length joins the unknowns.</summary>
    private bool SurvivesNewArcs(int[] judged)
    {
        ImmutableArray<ImmutableArray<Arc>> arcs = _structure.ArcsAt(system.Unknowns);
        ImmutableArray<ImmutableArray<Arc>> extended = arcs;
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
        var problem = new SwitchingProblem(_model, structure, plan, activeSet, cancellation) { Density = system.Problem.Density };
        return new OptimalitySystem(problem, structure.Start).ProjectedEigenvalues().All(value => value > Flat);
    }
}
