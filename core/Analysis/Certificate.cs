using System.Collections.Immutable;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.SecondOrder;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis;

/// <summary>A plan's exact switching times, whether it is a strict local optimum, and how it moves with the parameters.</summary>
internal sealed class Certificate
{
    /// <summary>Of the cost. A problem whose optimum is further than this from the plan's does not stand for the plan.</summary>
    private const double Faithful = 1e-4;

    private readonly Scenario _scenario;
    private readonly Plan _plan;
    private readonly ActiveSet _binding;
    private readonly CancellationToken _cancellation;
    private readonly bool _isTwiceDifferentiable;
    private OptimalitySystem? _system;

    public Certificate(
        Scenario scenario, Plan plan, ImmutableArray<ImmutableArray<Arc>> arcs, CancellationToken cancellation = default)
    {
        (_scenario, _plan, Arcs, _cancellation) = (scenario, plan, arcs, cancellation);
        _binding = new ActiveSet(scenario, plan);
        _isTwiceDifferentiable = !HasCorners(scenario, new SymbolicModel(scenario));
        SecondOrder = Judge();
        if (_system is not null)
        {
            Switching = (_system.Problem.Structure.ArcsAt(_system.Unknowns), _system.Cost);
            IsRefined = !_system.Problem.Structure.HasSingularArc
                || Math.Abs(_system.Cost - plan.Cost) <= Faithful * _binding.CostSize;
            Arcs = IsRefined ? Switching.Value.Arcs : arcs;
        }

        double[]? costs = IsRefined ? null : CostDerivatives.Of(scenario, plan, _binding, cancellation);
        NeighbouringOptima? smooth = SecondOrder is { Test: SecondOrderTest.Riccati, Verdict: Verdict.Holds }
            ? NeighbouringOptima.Of(scenario, plan, arcs, _binding, cancellation)
            : null;
        Sensitivities = [.. scenario.Parameters.Select((_, p) => Sensitivity(p, costs?[p], smooth))];
        ShadowPrices = ShadowPrice.Of(scenario, plan, _binding);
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

    /// <summary>At a corner the second derivative is an impulse, which no test here would see.</summary>
    private static bool HasCorners(Scenario scenario, SymbolicModel model)
    {
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable(
        [
            .. model.Rates, model.RunningCost, model.TerminalCost,
            .. scenario.PathConstraints.Concat(scenario.TerminalConstraints).Select(model.Excess),
        ]);
        bool[] varies = Differentiation.Dependents(graph, order, [.. model.States, .. model.Controls]);
        return order.Any(id => varies[id] && graph[id].Operation is Operation.Min or Operation.Max or Operation.Abs);
    }

    private SecondOrderVerdict Judge()
    {
        var hamiltonian = new ConstrainedHamiltonian(_scenario);
        bool[] isLinear = [.. Arcs.Select((_, j) => hamiltonian.IsLinearIn(j))];
        bool jumps = Arcs.Where((own, j) => isLinear[j]
            ? own is not [{ Kind: not ArcKind.Singular }]
            : own.Zip(own.Skip(1)).Any(pair => pair.First.IsAtBound && pair.Second.IsAtBound)).Any();
        bool isSmooth = Arcs.Any(own => own.Any(arc => arc.Kind == ArcKind.Interior))
            || !(jumps || isLinear.All(linear => linear));
        SecondOrderVerdict verdict = !isSmooth ? JudgeSwitches(isLinear.All(linear => linear))
            : jumps ? new(
                Verdict.Undecided, SecondOrderTest.Riccati, "neither test covers controls that jump beside ones that are smooth")
            : new RiccatiTest(_scenario, _plan, _binding, _cancellation).Run();
        return _isTwiceDifferentiable ? verdict : new SecondOrderVerdict(
            Verdict.Undecided,
            verdict.Test,
            "min, max or abs of a state or control leaves the model without second derivatives",
            verdict.Problem);
    }

    private SecondOrderVerdict JudgeSwitches(bool isLinear)
    {
        try
        {
            var model = new SwitchingModel(_scenario);
            var structure = new Structure(model, Arcs, resolution: 2 * _plan.Schedule.End / _plan.Schedule.Intervals);
            OptimalitySystem system =
                SwitchingSolver.Solve(new SwitchingProblem(model, structure, _plan, _binding, _cancellation));
            if (!structure.HasSingularArc && system.Cost > _plan.Cost + (Faithful * _binding.CostSize))
            {
                throw new StructureException("the best times for these arcs cost more than the plan");
            }

            var test = new HessianTest(system, new SwitchingPath(system), _plan, _binding, _cancellation);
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
        (double cost, double[]? unknowns) = _system is null ? (double.NaN, null) : _system.Sensitivity(p);
        Structure? structure = _isTwiceDifferentiable ? _system?.Problem.Structure : null;
        return new ParameterSensitivity(
            _scenario.Parameters[p].Name,
            _scenario.Parameters[p].Value,
            envelope ?? cost,
            smooth?.FinalTime[p] ?? Of(structure?.FinalTime),
            [
                .. Arcs.Select((own, j) => own.Skip(1)
                    .Select((_, a) => smooth?.Junctions[j][a]?[p] ?? Of(structure?.Ends[j][a])).ToArray()),
            ],
            [
                .. Arcs.Select((own, j) => own.Index().Where(arc => arc.Item.Kind == ArcKind.Singular)
                    .Select(arc => Of(structure?.Levels[j][arc.Index])).ToArray()),
            ]);

        double Of(int? unknown) => unknown is { } index ? unknowns![index] : double.NaN;
    }
}
