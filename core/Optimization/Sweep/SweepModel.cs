using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Sweep;

/// <summary>
/// A scenario compiled for the sweep. Every kernel reads one point: the states, the controls, the time, the costates.
/// </summary>
internal sealed class SweepModel(Scenario scenario)
{
    private readonly double[] _parameters = SymbolicModel.ParameterValues(scenario);

    public Scenario Scenario { get; } = scenario;

    public Hamiltonian Hamiltonian { get; } = new(new SymbolicModel(scenario));

    public SymbolicModel Symbols => Hamiltonian.Model;

    public int States { get; } = scenario.States.Length;

    public int Controls { get; } = scenario.Controls.Length;

    public int TimeIndex => States + Controls;

    public int PointLength => TimeIndex + 1 + States;

    public KernelRunner Compile(Term[] outputs)
    {
        var source = new KernelSource(Symbols.Graph, Symbols.Parameters);
        source.Read([.. Symbols.States, .. Symbols.Controls, Symbols.Time, .. Hamiltonian.Costates], new Slot(0, 0), 1);
        source.Write(outputs, new Slot(1, 0), 1);
        var runner = new KernelRunner(new Kernel(source, lanes: 1));
        runner.SetParameters(_parameters);
        return runner;
    }
}
