using System.Collections.Immutable;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Evaluates a simulation's terminal terms, and measures along the way those whose bound may end at 0.</summary>
internal sealed class TerminalMonitor
{
    private readonly Scenario _scenario;
    private readonly SimulationModel _model;
    private readonly KernelRunner _runner;
    private readonly double[] _outputs;

    public TerminalMonitor(Scenario scenario, SimulationModel model, KernelRunner runner)
    {
        _scenario = scenario;
        _model = model;
        _runner = runner;
        Monitors = new ConstraintMonitor[scenario.TerminalConstraints.Length];
        _outputs = new double[(2 * Monitors.Length) + 1];
        for (int c = 0; c < Monitors.Length; c++)
        {
            bool isRearranged = model.Sides[scenario.PathConstraints.Length + c].IsRearranged;
            Monitors[c] = new ConstraintMonitor(scenario.TerminalConstraints[c], isRearranged);
        }
    }

    public ConstraintMonitor[] Monitors { get; }

    /// <summary>Whether any bound is 0 or varies, so that <see cref="Measure"/> is needed.</summary>
    public bool NeedsSizes { get; set; }

    /// <summary>Both sides of each terminal constraint and then the terminal cost, as if the point were the last.</summary>
    public ReadOnlySpan<double> Evaluate(ReadOnlySpan<double> point, ReadOnlySpan<double> functionals)
    {
        _runner.Run(point, _outputs, functionals);
        return _outputs;
    }

    public void Measure(ReadOnlySpan<double> point, ReadOnlySpan<double> functionals)
    {
        ReadOnlySpan<double> sides = Evaluate(point, functionals);
        for (int c = 0; c < Monitors.Length; c++)
        {
            Monitors[c].Measure(sides[2 * c], sides[(2 * c) + 1]);
        }
    }

    /// <summary>Adds the outcome of each terminal constraint, and returns the terminal cost.</summary>
    /// <exception cref="NoSolutionException">A term is not finite.</exception>
    public double Judge(
        ReadOnlySpan<double> point, ReadOnlySpan<double> functionals, ImmutableArray<ConstraintOutcome>.Builder outcomes)
    {
        ReadOnlySpan<double> sides = Evaluate(point, functionals);
        if (!Array.TrueForAll(_outputs, double.IsFinite))
        {
            throw NumericFault.At(_scenario, _model, point, isFinal: true, functionals);
        }

        for (int c = 0; c < Monitors.Length; c++)
        {
            bool boundDependsOnDecisions = _model.Sides[_scenario.PathConstraints.Length + c].BoundDependsOnDecisions;
            outcomes.Add(Monitors[c].AtEnd(point[^1], sides[2 * c], sides[(2 * c) + 1], boundDependsOnDecisions));
        }

        return sides[^1];
    }
}
