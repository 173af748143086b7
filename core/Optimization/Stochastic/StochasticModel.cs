using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// A scenario compiled for many paths at once. Every kernel reads one point, a row of lanes for each of: the states, the
/// controls, the time, the costates <c>p</c>, and the slope <c>s</c> of each costate by its own state.
/// </summary>
/// <remarks>
/// Under a feedback policy the second adjoint is <c>q = s g</c>. With <c>s</c> held, <c>s g²/2</c> has the same derivatives
/// as the maximum principle's <c>q g</c>, and also the curvature that it needs when a control changes the noise.
/// </remarks>
internal sealed class StochasticModel
{
    /// <summary>The paths in a bundle. Several vectors of them spread the cost of each call of a kernel.</summary>
    public const int Width = 32;

    private readonly SymbolicModel _symbols;
    private readonly Term[] _point;
    private readonly Term[] _parameters;

    public StochasticModel(Scenario scenario)
    {
        Scenario = scenario;
        States = scenario.States.Length;
        Controls = scenario.Controls.Length;
        _symbols = new SymbolicModel(scenario);
        ExpressionGraph graph = _symbols.Graph;
        Term[] noise = ProcessNoise.Terms(scenario, _symbols);
        Term[] slopes = graph.Variables(States);
        var hamiltonian = new Hamiltonian(_symbols, 0.5 * graph.Dot(slopes, [.. noise[..States].Select(Square)]));
        Term halfStep = graph.Variable();
        _point = [.. _symbols.States, .. _symbols.Controls, _symbols.Time, .. hamiltonian.Costates, .. slopes];
        _parameters = [.. _symbols.Parameters, halfStep];

        int[] controls = [.. Enumerable.Range(0, Controls)];
        Term[,] curvature = hamiltonian.ControlCurvature;
        AreControlsCoupled = controls.Any(i => controls.Any(j => i != j && !curvature[i, j].IsZero));
        var drift = new SymbolicFlow(_symbols.Time, _symbols.States, [.. _symbols.Rates, _symbols.RunningCost]);
        Drift = Compile(drift.Step(ButcherTableau.RK4, halfStep));
        Noise = Compile(noise);
        ByControls = Compile([.. hamiltonian.ControlSlopes, .. controls.Select(j => curvature[j, j]), hamiltonian.Value]);
        ByStates = Compile(hamiltonian.StateSlopes);
        Terminal = Compile([.. hamiltonian.FinalCostates, _symbols.TerminalCost]);
        Basis = new CostateBasis(States);
    }

    public Scenario Scenario { get; }

    public int States { get; }

    public int Controls { get; }

    public bool AreControlsCoupled { get; }

    public CostateBasis Basis { get; }

    /// <summary>The states after half an interval without noise, then the running cost of that time.</summary>
    public Kernel Drift { get; }

    /// <inheritdoc cref="ProcessNoise.Terms"/>
    public Kernel Noise { get; }

    /// <summary>The Hamiltonian's slope by each control, its curvature by each, then its value.</summary>
    public Kernel ByControls { get; }

    /// <summary>The Hamiltonian's slope by each state.</summary>
    public Kernel ByStates { get; }

    /// <summary>The final costates, then the terminal cost.</summary>
    public Kernel Terminal { get; }

    // A square root has no slope at zero, where a compartment may die out, but its square has.
    private static Term Square(Term size)
    {
        Node node = size.Graph[size.Id];
        Term left = size with { Id = node.Left };
        Term right = size with { Id = node.Right };
        return node.Operation switch
        {
            Operation.Sqrt => left,
            Operation.Negate => Square(left),
            Operation.Multiply => Square(left) * Square(right),
            Operation.Divide => Square(left) / Square(right),
            Operation.Power => left.Apply(Operation.Power, 2 * right),
            _ => size * size,
        };
    }

    private Kernel Compile(Term[] outputs)
    {
        var source = new KernelSource(_symbols.Graph, _parameters);
        source.Read(_point, new Slot(0, 0), Width);
        source.Write(outputs, new Slot(1, 0), Width);
        return new Kernel(source, Width);
    }
}
