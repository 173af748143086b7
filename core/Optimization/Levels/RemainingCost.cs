using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>
/// Estimates what a partial plan has yet to cost, but for a constant, to first order about an optimal plan: Σ μ f - Σ λ x.
/// Here λ is the costate of a state x, and μ is the slope by a functional f of the terminal cost and the terminal constraints,
/// each times its multiplier.
/// </summary>
internal sealed class RemainingCost
{
    private readonly Scenario _scenario;
    private readonly Plan? _guide;
    private readonly double[] _slopes;
    private readonly double[] _floors;
    private readonly double[] _weights;

    /// <param name="task">The problem.</param>
    /// <param name="guide">The optimal plan. If it has no multipliers, every estimate is 0.</param>
    /// <param name="finalValues">Gives the guide's final states, and then its functionals.</param>
    public RemainingCost(PlanningTask task, Plan? guide, Func<Plan, double[]> finalValues)
    {
        _scenario = task.Scenario;
        _guide = guide is { HasMultipliers: true } ? guide : null;
        int states = task.State.Length;
        _slopes = new double[_scenario.Functionals.Length];
        _weights = new double[states + _slopes.Length];
        _floors = [.. _weights.Select(_ => double.NegativeInfinity)];
        if (_guide is null || _slopes.Length == 0)
        {
            return;
        }

        double[] final = finalValues(_guide);
        double[] point = [.. final, task.LatestEnd, .. SymbolicModel.ParameterValues(_scenario)];
        double[] gradients = BatchModel.Of(_scenario).TerminalSlopes.Evaluate(point);
        double[] prices = [1, .. _guide.TerminalMultipliers];
        for (int f = 0; f < _slopes.Length; f++)
        {
            double slope = prices.Select((price, term) => price * gradients[(term * _slopes.Length) + f]).Sum();
            _slopes[f] = double.IsFinite(slope) ? slope : 0;

            // A peak so far that is below the guide's will be passed later, so it is no gain.
            bool isPeak = _scenario.Functionals[f].Kind == FunctionalKind.Peak && double.IsFinite(final[states + f]);
            _floors[states + f] = isPeak ? final[states + f] : double.NegativeInfinity;
        }
    }

    /// <summary>Sets the time of the partial plans that are to be estimated.</summary>
    public void MoveTo(double time)
    {
        if (_guide is not { Schedule: var schedule, Costates: var costates })
        {
            return;
        }

        int k = schedule.IntervalAt(time);
        double fraction = Math.Clamp((time - schedule.Times[k]) / (schedule.Times[k + 1] - schedule.Times[k]), 0, 1);
        for (int i = 0; i < costates.Length; i++)
        {
            _weights[i] = -double.Lerp(costates[i][k], costates[i][k + 1], fraction);
        }

        foreach ((int f, Functional functional) in _scenario.Functionals.Index())
        {
            _weights[costates.Length + f] = functional.Kind != FunctionalKind.At || functional.IsDueBy(time) ? _slopes[f] : 0;
        }
    }

    /// <summary>It is not finite if a state is not.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Of(ReadOnlySpan<double> node)
    {
        double cost = 0;
        for (int i = 0; i < _weights.Length; i++)
        {
            cost += _weights[i] * (node[i] < _floors[i] ? _floors[i] : node[i]);
        }

        return cost;
    }
}
