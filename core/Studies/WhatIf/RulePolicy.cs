using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// Follows formulas in one world, by sample and hold on exact states. Each interval takes the state at its start and the time
/// at its middle, and a formula's breakpoints are ends of intervals. One thread uses it.
/// </summary>
internal sealed class RulePolicy : IPolicy
{
    private readonly Scenario _world;
    private readonly ImmutableArray<Definition> _rules;
    private readonly KernelRunner _runner;
    private readonly Schedule _unchanged;
    private readonly int[] _controls;
    private readonly bool _usesState;

    private RulePolicy(Scenario world, ImmutableArray<Definition> rules, FormulaKernels kernels, Schedule unchanged)
    {
        _world = world;
        _rules = rules;
        (_runner, TimeSwitches? switches) = kernels.Bind(world, world.PlantParameters, []);
        _unchanged = unchanged.CutAt(BreakpointsOf(Breakpoints.For(world, switches), unchanged));
        _controls = [.. rules.Select(rule => world.ControlNames.ToList().IndexOf(rule.Name))];
        _usesState = rules.SelectMany(rule => rule.Formula.Root.Names())
            .Any(name => world.StateNames.Contains(name) || world.Definitions.Any(definition => definition.Name == name));
    }

    /// <summary>Makes the policy for any world of one study, all of which share its compiled formulas.</summary>
    /// <param name="rules">The formulas. A control in one of them stands for its unchanged value.</param>
    /// <param name="unchanged">The controls that have no formula, on the times at which the others are worked out.</param>
    public static Func<Scenario, IPolicy> Of(ImmutableArray<Definition> rules, Schedule unchanged)
    {
        var kernels = new FormulaKernels((_, symbols) => [.. rules.Select(rule => symbols.Import(rule.Formula))]);
        return world => new RulePolicy(world, rules, kernels, unchanged);
    }

    /// <exception cref="NoSolutionException">A formula is not a number.</exception>
    public Policy Advise(Sample sample, Policy? previous, CancellationToken cancellation = default)
    {
        Schedule due = _usesState
            ? _unchanged.Between(sample.Time, _unchanged.Times[_unchanged.IntervalAt(sample.Time) + 1])
            : _unchanged;
        double[] state = [.. _world.StateNames.Select(name => sample.State[name])];
        double[][] series = [.. due.Controls.Select(values => values.ToArray())];
        double[] controlsAndTime = new double[series.Length + 1];
        double[] wanted = new double[_rules.Length];
        for (int k = 0; k < due.Intervals; k++)
        {
            due.CopyControls(k, controlsAndTime.AsSpan(..^1));
            controlsAndTime[^1] = (due.Times[k] + due.Times[k + 1]) / 2;
            _runner.Run(controlsAndTime, wanted, state);
            for (int r = 0; r < wanted.Length; r++)
            {
                series[_controls[r]][k] = double.IsNaN(wanted[r])
                    ? throw new NoSolutionException(
                        $"the rule for {_rules[r].Name} is not a number at {_world.Moment(due.Times[k])}")
                    : wanted[r];
            }
        }

        return new Policy(new Schedule(due.Times, [.. series.Select(ImmutableArray.Create)]));
    }

    private static IEnumerable<double> BreakpointsOf(Breakpoints? breakpoints, Schedule span)
    {
        for (double time = span.Start; breakpoints is not null && time < span.End;)
        {
            time = breakpoints.Next(time, span.End);
            yield return time;
        }
    }
}
