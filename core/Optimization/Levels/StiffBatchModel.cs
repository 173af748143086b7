using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>
/// A model compiled for the <see cref="ImplicitBatchStep"/>. Kinks and supplies are smoothed, since each step is solved by
/// Newton's method. The parameters are the model's, and then the widths.
/// </summary>
internal sealed class StiffBatchModel
{
    private static readonly ConditionalWeakTable<object, Lazy<StiffBatchModel>[]> ByEquations = [];

    private StiffBatchModel(Scenario scenario, bool widensSupplies)
    {
        var symbols = new SymbolicModel(scenario);
        Term[] limits = [.. scenario.PathConstraints.Select(symbols.Excess), .. symbols.Operands];
        Kinks = new KinkSmoothing(
            symbols, [.. symbols.Rates, symbols.RunningCost, .. limits],
            supplies: widensSupplies ? new Supplies(symbols).All : null);
        var problem = new SymbolicProblem
        {
            Graph = symbols.Graph,
            Time = symbols.Time,
            States = symbols.States,
            Controls = symbols.Controls,
            Parameters = [.. symbols.Parameters, .. Kinks.Widths],
            Rates = Array.ConvertAll(symbols.Rates, Kinks.Smoothed),
            RunningCost = Kinks.Smoothed(symbols.RunningCost),
            TerminalCost = symbols.Graph.Zero,
            Bounds = [.. symbols.Controls, .. symbols.Controls],
            Mixed = Array.ConvertAll(limits, Kinks.Smoothed),
        };
        Layout = new StageLayout(problem);
        Rates = new RateKernels(problem);
        Saturations = SaturationKernels.Of(problem);

        var source = new KernelSource(symbols.Graph, problem.Parameters);
        source.Read(symbols.States, new Slot(0, 0), BatchModel.Lanes);
        source.Read([.. symbols.Controls, symbols.Time], new Slot(2, 0), BatchModel.Lanes);
        source.Write(problem.Mixed, new Slot(1, 0), BatchModel.Lanes);
        Limits = new Kernel(source, BatchModel.Lanes);
    }

    public KinkSmoothing Kinks { get; }

    /// <summary>Its mixed constraints are the <see cref="Limits"/>, so that a step gives their averages.</summary>
    public StageLayout Layout { get; }

    public RateKernels Rates { get; }

    public SaturationKernels Saturations { get; }

    /// <summary>Each path constraint's excess and each functional's operand, with rows as in <see cref="BatchModel"/>.</summary>
    public Kernel Limits { get; }

    /// <summary>All variants with the same equations share it, and it leaves memory with the last of them.</summary>
    public static StiffBatchModel Of(PlanningTask task)
    {
        Lazy<StiffBatchModel>[] models = ByEquations.GetOrAdd(
            task.Scenario.Equations,
            static (_, first) => [new(() => new(first, widensSupplies: false)), new(() => new(first, widensSupplies: true))],
            task.Scenario);
        return models[CompiledScenario.Of(task.Scenario).Probe.Supplies.ApplyTo(task) ? 1 : 0].Value;
    }
}
