using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>What one course of action came to in one world. Arrays go by constraint, path ones first.</summary>
/// <param name="Outcome">The path and the cost.</param>
/// <param name="Breaks">Whether it is broken within the horizon.</param>
/// <param name="BreaksLater">Whether it is broken after the horizon.</param>
/// <param name="Sides">The quantity and then the bound of each constraint, at the outlook's times.</param>
internal sealed record CourseRun(
    DrawOutcome Outcome, bool[] Breaks, bool[] BreaksLater, ImmutableArray<ImmutableArray<double>> Sides)
{
    private static readonly FormulaKernels PathSides =
        new((scenario, symbols) => [.. SidesOf(scenario.PathConstraints).Select(symbols.Import)]);

    /// <param name="course">What is done.</param>
    /// <param name="world">Where it is done.</param>
    /// <param name="simulator">Follows that world. It is restarted.</param>
    /// <param name="times">The times to record.</param>
    /// <param name="unchanged">The controls under no change, on those times. Uptake acts on departures from them.</param>
    /// <param name="cancellation">Stops the run.</param>
    public static CourseRun Of(
        Course course, World world, Simulator simulator, OutlookTimes times, Schedule unchanged, CancellationToken cancellation)
    {
        try
        {
            simulator.Begin(record: true, world.Noise);
            SimulatedPlant simulated = world.PlantOn(simulator, showsTrueState: true, world.Uptake.OnChangesFrom(unchanged));
            var plant = new RecordedPlant(simulated, unchanged);
            ClosedLoop.Run(course.PolicyIn(world), plant, times.End, null, cancellation);

            // A policy with a free final time may stop early, and is judged then. Its path goes on under its last controls.
            SimulationResult result = simulator.Result();
            Schedule last = plant.Last is { } advised ? simulated.TakeUp(advised) : unchanged;
            simulator.Follow(last.On(times.Within, last.Intervals - 1), cancellation: cancellation);
            Trajectory within = simulator.Trajectory();
            Schedule held = last.On(times.Later, last.Intervals - 1);
            (Trajectory later, bool[] breaksLater) = PastHorizon(world, simulator, held, cancellation);
            Trajectory path = times.Join(within, later);
            return new CourseRun(
                new DrawOutcome(world.Plant, path, result.Cost), Broken(world.Plant, result), breaksLater,
                SidesAlong(world.Plant, path, times.End));
        }
        catch (Exception failure) when (failure is NoSolutionException or ScenarioException or SampleException)
        {
            return Failed(world.Plant, times, failure.Message);
        }
    }

    /// <summary>Nothing shows that a draw which cannot be simulated is safe, so it breaks every limit.</summary>
    public static CourseRun Failed(Scenario world, OutlookTimes times, string failure)
    {
        int count = world.Constraints.Length;
        Trajectory path = UnknownPath(world, times.All);
        return new CourseRun(
            new DrawOutcome(world, path, double.NaN) { Failure = failure },
            [.. Enumerable.Repeat(true, count)],
            IsPathConstraint(world),
            [.. Enumerable.Repeat(path.States[0], 2 * count)]);
    }

    private static IEnumerable<Formula> SidesOf(ImmutableArray<Constraint> constraints) =>
        constraints.SelectMany(constraint => (Formula[])[constraint.Quantity, constraint.Bound]);

    private static bool[] IsPathConstraint(Scenario world) =>
        [.. world.PathConstraints.Select(_ => true), .. world.TerminalConstraints.Select(_ => false)];

    private static bool[] Broken(Scenario world, SimulationResult result) =>
    [
        .. world.Constraints.Select(constraint =>
            result.Constraints.Any(outcome => ReferenceEquals(outcome.Constraint, constraint) && !outcome.IsMet)),
    ];

    private static (Trajectory Path, bool[] Breaks) PastHorizon(
        World world, Simulator simulator, Schedule held, CancellationToken cancellation)
    {
        try
        {
            simulator.Restart(held.Start, [.. simulator.State], record: true, world.Noise);
            simulator.Follow(held, cancellation: cancellation);
            bool[] broken = Broken(world.Plant, simulator.Result());
            bool[] ofPath = [.. broken.Zip(IsPathConstraint(world.Plant), (breaks, isOfPath) => breaks && isOfPath)];
            return (simulator.Trajectory(), ofPath);
        }
        catch (NoSolutionException)
        {
            // A model need not hold past its horizon, and what came before stands.
            return (UnknownPath(world.Plant, held.Times), IsPathConstraint(world.Plant));
        }
    }

    private static Trajectory UnknownPath(Scenario world, ImmutableArray<double> times)
    {
        ImmutableArray<double> nothing = [.. times.Select(_ => double.NaN)];
        return new Trajectory(
            times,
            [.. world.States.Select(_ => nothing)],
            [.. world.Controls.Select(_ => nothing[1..])],
            [.. world.Definitions.Select(_ => nothing)],
            [.. world.PlantParameters.Select(_ => nothing)]);
    }

    private static ImmutableArray<ImmutableArray<double>> SidesAlong(Scenario world, Trajectory path, double end)
    {
        ImmutableArray<ImmutableArray<double>> ofPath = world.PathConstraints.IsEmpty ? [] : PathSidesAlong(world, path);
        if (world.TerminalConstraints.IsEmpty)
        {
            return ofPath;
        }

        Formula[] terminal = [.. SidesOf(world.TerminalConstraints)];
        return [.. ofPath, .. TrajectoryFormulas.Evaluate(world, path, terminal, midway: false, finalTime: end)];
    }

    private static ImmutableArray<ImmutableArray<double>> PathSidesAlong(Scenario world, Trajectory path)
    {
        KernelRunner runner = PathSides.Bind(world, world.PlantParameters, []).Runner;
        var schedule = new Schedule(path.Times, path.Controls);
        double[] controlsAndTime = new double[path.Controls.Length + 1];
        double[] state = new double[path.States.Length];
        double[] sides = new double[2 * world.PathConstraints.Length];
        double[][] series = SeriesArrays.Create(sides.Length, path.Times.Length);
        for (int k = 0; k < path.Times.Length; k++)
        {
            schedule.CopyControls(Math.Min(k, schedule.Intervals - 1), controlsAndTime.AsSpan(..^1));
            controlsAndTime[^1] = path.Times[k];
            for (int i = 0; i < state.Length; i++)
            {
                state[i] = path.States[i][k];
            }

            runner.Run(controlsAndTime, sides, state);
            for (int side = 0; side < sides.Length; side++)
            {
                series[side][k] = sides[side];
            }
        }

        return SeriesArrays.Freeze(series);
    }

    /// <summary>Stops the simulation at each time of a schedule, so that its path has them whatever the policy's are.</summary>
    private sealed class RecordedPlant(IPlant plant, Schedule unchanged) : IPlant
    {
        /// <summary>The latest advice; null before the first.</summary>
        public Schedule? Last { get; private set; }

        public Sample Start(CancellationToken cancellation = default) => plant.Start(cancellation);

        public Sample Apply(Schedule schedule, CancellationToken cancellation = default)
        {
            ReadOnlySpan<double> inside = unchanged.Between(schedule.Start, schedule.End).Times.AsSpan()[1..^1];
            Last = inside.IsEmpty ? schedule : schedule.CutAt(inside.ToArray());
            return plant.Apply(Last, cancellation);
        }
    }
}
