using System.Collections.Immutable;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Prediction;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// Predicts paths from one step's posterior, and how uncertain each will look once the coming samples are in. One thread uses it.
/// </summary>
internal sealed class StochasticPredictor
{
    private readonly ImmutableArray<UptakeShare> _uptakes;
    private readonly FutureErrors _errors;
    private readonly Propagator _propagator;
    private readonly double[] _breakpoints;

    /// <param name="model">The scenario's chance model.</param>
    /// <param name="task">The step's problem, at the estimates.</param>
    /// <param name="posterior">What the samples say.</param>
    /// <param name="uptakes">By control, what comes of advice.</param>
    /// <param name="expected">The advice that is expected from now on, as the last plan had it.</param>
    /// <param name="cancellation">Stops all predictions with an exception.</param>
    public StochasticPredictor(
        ChanceModel model, PlanningTask task, Posterior posterior, ImmutableArray<UptakeShare> uptakes, Schedule expected,
        CancellationToken cancellation)
    {
        Model = model;
        Task = task;
        _uptakes = uptakes;
        _propagator = new Propagator(model.Worlds, cancellation);
        _breakpoints = Breakpoints.Of(task.Scenario, task.Start, task.LatestEnd);
        Simulator = new WorldSimulator(model.Worlds, cancellation);
        _errors = new FutureErrors(posterior, model.Worlds, Applied(expected), cancellation);
        double[] estimates = model.Worlds.PointAt(_errors.At(task.Start).Mean, [], task.Start);
        Start = [.. task.State, .. estimates[task.State.Length..FirstUptake], .. uptakes.Select(uptake => uptake.Median)];
    }

    public ChanceModel Model { get; }

    public PlanningTask Task { get; }

    public WorldSimulator Simulator { get; }

    /// <summary>The best estimate of all the variables now.</summary>
    public double[] Start { get; }

    public double Period => Task.Scenario.Period;

    private int FirstUptake => Model.Worlds.Size - _uptakes.Length;

    /// <summary>The times of the decisions before an end, from this one on.</summary>
    public double[] Decisions(double end) => DecisionTimes.Until(Task, end);

    public double[] Nodes(double start, double end) => Simulator.Nodes(start, end, _breakpoints);

    /// <summary>The expected world's path from now on.</summary>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public WorldPath Predict(Schedule schedule) => Simulator.Require(Start, schedule, Nodes(schedule.Start, schedule.End));

    /// <summary>A plan's own prediction, at the times of a schedule.</summary>
    public WorldPath PathOf(Plan plan, Schedule schedule) =>
        new(schedule, [.. schedule.Times], [.. schedule.Times.Select(time => ValuesAt(plan, time))]);

    /// <summary>How uncertain a path is to someone at its start, who has all the samples up to then.</summary>
    public Sensitivity Linearise(WorldPath path)
    {
        Gaussian errors = _errors.At(path.Times[0]);
        for (int j = 0; j < _uptakes.Length; j++)
        {
            // An uptake shows as soon as a period of advice has been applied.
            errors.Reset(FirstUptake + j, path.Times[0] > Task.Start ? 0 : _uptakes[j].LogitVariance);
        }

        return new Sensitivity(Model.Worlds, _propagator, path, errors, _errors.DriftScale);
    }

    /// <summary>The variables at a time, if the states go as a plan says.</summary>
    private double[] ValuesAt(Plan plan, double time) => [.. plan.StateAt(time), .. Start.AsSpan(Task.State.Length)];

    private Schedule Applied(Schedule advised) => new(advised.Times,
    [
        .. Task.Scenario.Controls.Select((control, j) =>
            ImmutableArray.CreateRange(advised.Controls[j], value => double.Lerp(control.Baseline, value, _uptakes[j].Median))),
    ]);
}
