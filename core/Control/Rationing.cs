using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control;

/// <summary>
/// Cuts controls back, interval by interval, to what the supply limits and stockpiles allow. It needs no solver,
/// so it also works when the solver has failed or has no time.
/// </summary>
internal sealed class Rationing
{
    // Twenty halvings find the allowed share to one part in a million, well within a constraint's tolerance.
    private const int Bisections = 20;

    // Each round mends what the one before disturbed, which is far less each time.
    private const int RoundsWithinRules = 4;

    // Each cut takes dozens of simulations, which need be no more exact than the bisection.
    private const double IntegrationTolerance = 1e-9;
    private readonly ImmutableArray<ControlVariable> _controls;
    private readonly Simulator _simulator;
    private readonly int[] _limits;
    private double[] _state;
    private double _start;
    private double _end;

    private Rationing(PlanningTask task, int[] limits)
    {
        _controls = task.Scenario.Controls;
        _simulator = new Simulator(task.Scenario, SimulationModel.Of(task.Scenario), IntegrationTolerance);
        _limits = limits;
        _state = [.. task.State];
    }

    /// <summary>Cuts a schedule that overdraws a supply.</summary>
    /// <param name="task">Where the schedule starts.</param>
    /// <param name="schedule">The controls wanted.</param>
    /// <param name="outcomes">The constraints in their simulation.</param>
    /// <returns>Null if no limit is broken, or if using less mends none.</returns>
    /// <exception cref="NoSolutionException">The model cannot be simulated.</exception>
    public static Schedule? Apply(PlanningTask task, Schedule schedule, ImmutableArray<ConstraintOutcome> outcomes)
    {
        // A large model's plans keep their supplies whatever else they break, and would need thousands of simulations here.
        if (task.Scenario.IsLarge || outcomes.All(outcome => outcome.IsMet))
        {
            return null;
        }

        var compiled = CompiledScenario.Of(task.Scenario);
        int[] limits = [.. Enumerable.Range(0, outcomes.Length).Where(compiled.Probe.IsSupply)];
        if (Array.TrueForAll(limits, limit => outcomes[limit].IsMet))
        {
            return null;
        }

        return task.Scenario.RestrictsControls
            ? CutWithinRules(task, limits, schedule)
            : new Rationing(task, limits).Cut(schedule);
    }

    // Lowering a whole block changes the states, and so what later blocks draw. Where a rule forbids a cut, the rule stands.
    private static Schedule? CutWithinRules(PlanningTask task, int[] limits, Schedule schedule)
    {
        DecisionGrid decisions = task.Decisions(schedule.End);
        Schedule allowed = decisions.Enforce(schedule);
        Schedule? rationed = null;
        for (int round = 0; round < RoundsWithinRules && new Rationing(task, limits).Cut(allowed) is { } cut; round++)
        {
            Schedule lowered = decisions.Enforce(LowestOfEachBlock(decisions, cut));
            if (lowered.Controls.Zip(allowed.Controls).All(pair => pair.First.SequenceEqual(pair.Second)))
            {
                break;
            }

            allowed = lowered;
            rationed = lowered;
        }

        return rationed;
    }

    /// <summary>Each held block at its lowest value, or at the highest level that is no more than that.</summary>
    private static Schedule LowestOfEachBlock(DecisionGrid decisions, Schedule cut)
    {
        double[][] series = [.. cut.Controls.Select(values => values.ToArray())];
        foreach ((int j, ControlBlocks control) in decisions.Controls.Index())
        {
            foreach (Block block in control.Blocks.Where(block => block.Kind == BlockKind.Held))
            {
                int intervals = cut.Between(block.Start, block.End).Intervals;
                Span<double> values = series[j].AsSpan(cut.IntervalAt(block.Start), intervals);
                double lowest = values.ToArray().Min();
                IEnumerable<double> levels = control.Rules.Levels.Select(level => level.Value);
                values.Fill(levels.LastOrDefault(level => level <= lowest, lowest));
            }
        }

        return new Schedule(cut.Times, SeriesArrays.Freeze(series));
    }

    private Schedule? Cut(Schedule schedule)
    {
        double[][] series = SeriesArrays.Create(_controls.Length, schedule.Intervals);
        double[] controls = new double[_controls.Length];
        bool isCut = false;
        for (int k = 0; k < schedule.Intervals; k++)
        {
            _start = schedule.Times[k];
            _end = schedule.Times[k + 1];
            schedule.CopyControls(k, controls);
            foreach (int limit in _limits)
            {
                isCut |= CutFor(limit, ref controls);
            }

            Advance(controls);
            _state = [.. _simulator.State];
            for (int j = 0; j < controls.Length; j++)
            {
                series[j][k] = controls[j];
            }
        }

        return isCut ? new Schedule(schedule.Times, SeriesArrays.Freeze(series)) : null;
    }

    // Only the controls that draw on the limit are cut, all by the same share.
    private bool CutFor(int limit, ref double[] controls)
    {
        double[] wanted = controls;
        double excess = Excess(limit, wanted);
        if (excess <= 0)
        {
            return false;
        }

        double[] least = [.. wanted.Select((value, j) => Excess(limit, Without(j)) < excess ? _controls[j].Min : value)];
        if (least.AsSpan().SequenceEqual(wanted))
        {
            return false;
        }

        double allowed = 0;
        for (int round = 1; round <= Bisections; round++)
        {
            double share = allowed + Math.ScaleB(1, -round);
            allowed = Excess(limit, Blend(share)) <= 0 ? share : allowed;
        }

        controls = Blend(allowed);
        return true;

        double[] Without(int control) => [.. wanted.Select((value, j) => j == control ? _controls[j].Min : value)];

        double[] Blend(double share) => [.. wanted.Select((value, j) => least[j] + (share * (value - least[j])))];
    }

    // A stockpile that is capped at the final time is judged as if each interval were the last.
    private double Excess(int limit, double[] controls)
    {
        Advance(controls);
        return _simulator.Result().Constraints[limit].Excess;
    }

    private void Advance(double[] controls)
    {
        _simulator.Restart(_start, _state);
        _simulator.Advance(_end, controls);
    }
}
