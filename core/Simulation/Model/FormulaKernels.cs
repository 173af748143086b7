using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>
/// Compiles some of a model's formulas, once for each set of equations. A kernel's arguments are the controls with the time,
/// then the outputs, then the states.
/// </summary>
internal sealed class FormulaKernels(Func<Scenario, SymbolicModel, Term[]> outputs)
{
    private readonly ConditionalWeakTable<object, ConditionalWeakTable<Definition[], Compiled>> _byEquations = [];

    /// <summary>A runner with the scenario's parameter values. The formulas are as for <see cref="SymbolicModel"/>.</summary>
    public (KernelRunner Runner, TimeSwitches? Switches) Bind(
        Scenario scenario, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls)
    {
        Compiled compiled = controls.IsEmpty
            ? _byEquations.GetOrCreateValue(scenario.Equations)
                .GetValue(ImmutableCollectionsMarshal.AsArray(parameters)!, _ => Compile())
            : Compile();
        var runner = new KernelRunner(compiled.Kernel);
        runner.SetParameters(SymbolicModel.ParameterValues(scenario));
        return (runner, compiled.Switches);

        Compiled Compile()
        {
            var symbols = new SymbolicModel(scenario, parameters, controls);
            var source = new KernelSource(symbols.Graph, symbols.Parameters);
            source.Read(symbols.States, new Slot(2, 0), 1);
            source.Read([.. symbols.Controls, symbols.Time], new Slot(0, 0), 1);
            Term[] terms = outputs(scenario, symbols);
            source.Write(terms, new Slot(1, 0), 1);
            return new Compiled(new Kernel(source, lanes: 1), TimeSwitches.In(terms, symbols.Time, symbols.Parameters));
        }
    }

    private sealed record Compiled(Kernel Kernel, TimeSwitches? Switches);
}
