using System.Collections.Immutable;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Reporting;

/// <summary>A model's rates, followed by the formula of each observation, so that an integrator totals those too.</summary>
internal sealed class ObservedModel : IDifferentialSystem
{
    private static readonly FormulaKernels Kernels = new((scenario, symbols) =>
        [.. symbols.Rates, .. scenario.Inference!.Observations.Select(seen => symbols.Import(seen.Formula))]);

    private readonly KernelRunner _runner;
    private readonly double[] _controlsAndTime;

    /// <summary>The formulas are as for <see cref="SymbolicModel"/>.</summary>
    public ObservedModel(
        Scenario scenario, ImmutableArray<Definition> parameterFormulas, ImmutableArray<Definition> controlFormulas)
    {
        (_runner, TimeSwitches? switches) = Kernels.Bind(scenario, parameterFormulas, controlFormulas);
        Breakpoints = Breakpoints.For(scenario, switches);
        _controlsAndTime = [.. scenario.Controls.Select(control => control.Baseline), 0];
    }

    public Breakpoints? Breakpoints { get; }

    /// <inheritdoc cref="SimulationModel.IsLarge"/>
    public bool IsLarge => _runner.RunsLoops;

    /// <summary>The controls in force; at first their baselines.</summary>
    public Span<double> Controls => _controlsAndTime.AsSpan(..^1);

    public Memory<double> ControlsAndTime => _controlsAndTime;

    public void Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _controlsAndTime[^1] = time;
        _runner.Run(_controlsAndTime, rates, values);
    }

    public void StepTaken(double start, double end)
    {
    }
}
