using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Reporting;

/// <summary>A model's rates, followed by the formula of each observation, so that an integrator totals those too.</summary>
internal sealed class ObservedModel : IDifferentialSystem
{
    private static readonly ConditionalWeakTable<object, ConditionalWeakTable<Definition[], Kernel>> ByEquations = [];
    private readonly KernelRunner _runner;
    private readonly double[] _controlsAndTime;

    /// <inheritdoc cref="SymbolicModel(Scenario, ImmutableArray{Definition}, ImmutableArray{Definition})"/>
    public ObservedModel(
        Scenario scenario, ImmutableArray<Definition> parameterFormulas, ImmutableArray<Definition> controlFormulas)
    {
        _runner = new KernelRunner(controlFormulas.IsEmpty
            ? ByEquations.GetOrCreateValue(scenario.Equations)
                .GetValue(ImmutableCollectionsMarshal.AsArray(parameterFormulas)!, _ => Compile())
            : Compile());
        _runner.SetParameters(SymbolicModel.ParameterValues(scenario));
        _controlsAndTime = [.. scenario.Controls.Select(control => control.Baseline), 0];

        Kernel Compile()
        {
            var symbols = new SymbolicModel(scenario, parameterFormulas, controlFormulas);
            Term[] outputs =
                [.. symbols.Rates, .. scenario.Inference!.Observations.Select(seen => symbols.Import(seen.Formula))];
            var source = new KernelSource(symbols.Graph, symbols.Parameters);
            source.Read(symbols.States, new Slot(2, 0), 1);
            source.Read([.. symbols.Controls, symbols.Time], new Slot(0, 0), 1);
            source.Write(outputs, new Slot(1, 0), 1);
            return new Kernel(source, lanes: 1);
        }
    }

    /// <summary>The controls in force; at first their baselines.</summary>
    public Span<double> Controls => _controlsAndTime.AsSpan(..^1);

    public void Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _controlsAndTime[^1] = time;
        _runner.Run(_controlsAndTime, rates, values);
    }

    public void StepTaken(double start, double end)
    {
    }
}
