using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Analysis.Switching;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis;

/// <summary>A plan's exact switching times, whether it is a strict local optimum, and how it moves with the parameters.</summary>
internal sealed class Certificate
{
    // A switching problem whose optimum is further from the plan's than this share of the cost does not stand for the plan.
    private const double CostTolerance = 1e-4;

    private readonly Scenario _scenario;
    private readonly Plan _plan;
    private readonly ActiveSet _activeSet;
    private readonly CancellationToken _cancellation;

    // At a kink the second derivative is an impulse, which no test here would see.
    private readonly bool _isTwiceDifferentiable;
    private OptimalitySystem? _system;

    public Certificate(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, CancellationToken cancellation = default)
    {
        _scenario = scenario;
        _plan = plan;
        _cancellation = cancellation;
        Arcs = arcs;
        _activeSet = new ActiveSet(scenario, plan);
        _isTwiceDifferentiable = !new SymbolicModel(scenario).HasKinks(scenario.Constraints);
        SecondOrder = TestSecondOrder();
        if (_system is not null)
        {
            Switching = (_system.Problem.Structure.ArcsAt(_system.Unknowns), _system.Cost);
            IsRefined = !_system.Problem.Structure.HasSingularArc
                || Math.Abs(_system.Cost - plan.Cost) <= CostTolerance * _activeSet.CostSize;
            Arcs = IsRefined ? Switching.Value.Arcs : arcs;
        }

        double[]? costs = IsRefined ? null : CostDerivatives.Of(scenario, plan, _activeSet, cancellation);
        NeighbouringOptima? smooth = SecondOrder is { Test: SecondOrderTest.Riccati, Verdict: Verdict.Holds }
            ? NeighbouringOptima.Of(scenario, plan, arcs, _activeSet, cancellation)
            : null;
        ParameterSensitivity[] partials = [.. scenario.Parameters.Select((_, p) => Sensitivity(p, costs?[p], smooth))];
        Sensitivities = [.. TotalSensitivities.Of(scenario, partials)];
        ShadowPrices = ShadowPrice.Of(scenario, plan, _activeSet);
    }

    /// <summary>The best that is known of the plan's arcs.</summary>
    public ImmutableArray<ImmutableArray<Arc>> Arcs { get; }

    /// <summary>Whether <see cref="Arcs"/> are those of <see cref="Switching"/>, not the grid's.</summary>
    public bool IsRefined { get; }

    /// <summary>The optimum over the switching times, with singular arcs held constant, if there is one.</summary>
    public (ImmutableArray<ImmutableArray<Arc>> Arcs, double Cost)? Switching { get; }

    public SecondOrderVerdict SecondOrder { get; }

    public IReadOnlyList<ParameterSensitivity> Sensitivities { get; }

    public IReadOnlyList<ShadowPrice> ShadowPrices { get; }

    // A control that enters linearly jumps at every junction. Any other jumps only where it goes from bound to bound.
    private static bool HasJump(ImmutableArray<Arc> arcs, bool isLinear) => isLinear
        ? arcs is not [{ Kind: not ArcKind.Singular }]
        : arcs.Zip(arcs.Skip(1)).Any(pair => pair.First.IsAtBound && pair.Second.IsAtBound);

    private SecondOrderVerdict TestSecondOrder()
    {
        var hamiltonian = new ConstrainedHamiltonian(_scenario);
        bool[] isLinear = [.. Arcs.Select((_, j) => hamiltonian.IsLinearIn(j))];
        bool jumps = Arcs.Where((ofControl, j) => HasJump(ofControl, isLinear[j])).Any();
        SecondOrderVerdict verdict = RunApplicableTest(jumps, isLinear.All(linear => linear));
        return _isTwiceDifferentiable ? verdict : new SecondOrderVerdict(
            Verdict.Undecided,
            verdict.Test,
            "min, max or abs of a state or control leaves the model without second derivatives",
            verdict.Problem);
    }

    // Controls that jump or enter linearly are tested through their switching times, and smooth ones by a Riccati equation.
    private SecondOrderVerdict RunApplicableTest(bool jumps, bool isLinear)
    {
        bool hasInteriorArc = Arcs.Any(ofControl => ofControl.Any(arc => arc.Kind == ArcKind.Interior));
        if (!hasInteriorArc && (jumps || isLinear))
        {
            return TestSwitchingTimes(isLinear);
        }

        return jumps
            ? new SecondOrderVerdict(
                Verdict.Undecided, SecondOrderTest.Riccati, "neither test covers controls that jump beside ones that are smooth")
            : new RiccatiTest(_scenario, _plan, _activeSet, _cancellation).Run();
    }

    private SecondOrderVerdict TestSwitchingTimes(bool isLinear)
    {
        try
        {
            if (Breakpoints.AreJumpsIn(_scenario))
            {
                throw new StructureException("step or mod makes the problem jump in time, which the arcs do not allow for");
            }

            var model = new SwitchingModel(_scenario);

            // The grid places each of two switches to within an interval, so it cannot tell apart any that are closer than two.
            var structure = new Structure(model, Arcs, resolution: 2 * _plan.Schedule.End / _plan.Schedule.Intervals);
            OptimalitySystem system =
                SwitchingSolver.Solve(new SwitchingProblem(model, structure, _plan, _activeSet, _cancellation));
            if (!structure.HasSingularArc && system.Cost > _plan.Cost + (CostTolerance * _activeSet.CostSize))
            {
                throw new StructureException("the best times for these arcs cost more than the plan");
            }

            var test = new HessianTest(system, new SwitchingPath(system), _plan, _activeSet, _cancellation);
            _system = system;
            return test.Run(isLinear);
        }
        catch (StructureException failure)
        {
            return new SecondOrderVerdict(Verdict.Undecided, SecondOrderTest.ProjectedHessian, failure.Message);
        }
    }

    private ParameterSensitivity Sensitivity(int p, double? envelope, NeighbouringOptima? smooth)
    {
        (double Cost, double[] Unknowns)? switching = _system?.Sensitivity(p);
        Structure? structure = _isTwiceDifferentiable ? _system?.Problem.Structure : null;
        return new ParameterSensitivity(
            _scenario.Parameters[p].Name,
            _scenario.Parameters[p].Value,
            envelope ?? switching?.Cost ?? double.NaN,
            smooth?.FinalTime[p] ?? Of(structure?.FinalTime),
            [
                .. Arcs.Select((ofControl, j) => ofControl.Skip(1)
                    .Select((_, a) => smooth?.Junctions[j][a]?[p] ?? Of(structure?.Ends[j][a])).ToArray()),
            ],
            [
                .. Arcs.Select((ofControl, j) => ofControl.Index().Where(arc => arc.Item.Kind == ArcKind.Singular)
                    .Select(arc => Of(structure?.Levels[j][arc.Index])).ToArray()),
            ]);

        double Of(int? unknown) => unknown is { } index ? switching!.Value.Unknowns[index] : double.NaN;
    }
}
