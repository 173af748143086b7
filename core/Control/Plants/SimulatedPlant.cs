using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Noise;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Control.Plants;

/// <summary>A scenario's model from time 0, with its <c>plant.parameters</c> and its <c>model.noise</c> in force.</summary>
public sealed class SimulatedPlant : IPlant
{
    private readonly Scenario _scenario;
    private readonly Simulator _simulator;
    private readonly ISensor _sensor;
    private readonly Uptake? _uptake;
    private Schedule? _applied;

    /// <param name="scenario">The plant.</param>
    /// <param name="simulator">Follows it, from where it now stands.</param>
    /// <param name="sensor">Takes its samples.</param>
    /// <param name="uptake">What comes of advice; null if advice is applied exactly as it is given.</param>
    internal SimulatedPlant(Scenario scenario, Simulator simulator, ISensor sensor, Uptake? uptake)
    {
        _scenario = scenario;
        _simulator = simulator;
        _sensor = sensor;
        _uptake = uptake;
    }

    /// <summary>Makes a plant that holds the advised controls within their bounds.</summary>
    /// <exception cref="ScenarioException">Reports need <c>observations</c>, and <c>model.noise</c> a <c>horizon</c>.</exception>
    public static SimulatedPlant Create(Scenario scenario, PlantSettings? settings = null)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        return Create(scenario, settings ?? new PlantSettings(), Uptake.Full(scenario));
    }

    /// <inheritdoc/>
    public Sample Start(CancellationToken cancellation = default)
    {
        if (_applied is not null)
        {
            throw new InvalidOperationException("This plant has been run already; make a new one for each run.");
        }

        return _sensor.Measure(_simulator.Time, _simulator.State, null, cancellation);
    }

    /// <inheritdoc/>
    /// <exception cref="NoSolutionException">The plant's equations gave NaN or overflowed.</exception>
    public Sample Apply(Schedule schedule, CancellationToken cancellation = default)
    {
        RequireFit(schedule);
        _applied = TakeUp(schedule);
        _simulator.Follow(_applied, cancellation: cancellation);
        return _sensor.Measure(_simulator.Time, _simulator.State, _applied, cancellation);
    }

    /// <summary>The path so far, with its cost and constraints as if the present were the final time.</summary>
    /// <exception cref="NoSolutionException">The terminal cost or a terminal constraint is not finite.</exception>
    public Outcome Outcome() => Plants.Outcome.Of(_simulator);

    /// <summary>Makes a plant that applies its advice exactly, even outside the bounds.</summary>
    internal static SimulatedPlant WithoutUptake(Scenario scenario, PlantSettings settings) => Create(scenario, settings, null);

    /// <summary>The cost and constraints so far, which a plant that records no path has too.</summary>
    internal SimulationResult Result() => _simulator.Result();

    /// <inheritdoc cref="Simulator.IsExtinct"/>
    internal bool? IsExtinct => _simulator.IsExtinct;

    /// <summary>What this plant would really apply of some advice.</summary>
    internal Schedule TakeUp(Schedule advised) => _uptake?.Of(advised) ?? advised;

    /// <summary>The latest sample and its answer beside the truth. It must be called before the answer is applied.</summary>
    internal RunStep Describe(Sample sample, Policy policy)
    {
        ImmutableArray<double> state = [.. _simulator.State];
        return RunStep.Of(sample.Time, state, policy) with
        {
            Measured = sample.Reports is null ? [.. _scenario.StateNames.Select(name => sample.State[name])] : [],
            Reports = [.. sample.Reports?.Reports ?? []],
            Estimates = policy.Estimates is [.., var latest] ? CheckedEstimate.All(_scenario, latest, state, _applied) : [],
        };
    }

    private static SimulatedPlant Create(Scenario scenario, PlantSettings settings, Uptake? uptake)
    {
        if (!double.IsFinite(settings.Noise) || settings.Noise < 0 || (settings.SendsReports && settings.Noise > 0))
        {
            throw new ArgumentException("Noise must be finite and at least 0, and is for samples of states.", nameof(settings));
        }

        BrownianPath? noise = NoiseOf(scenario, settings.Seed);
        ISensor sensor = settings.SendsReports
            ? new ReportSensor(scenario, ReportSimulator.OfPlant(scenario, settings.Seed, settings.ReportInterval, noise))
            : StateSensor.Seeded(scenario, settings.Noise, settings.Seed);
        return new SimulatedPlant(scenario, Simulator.OfPlant(scenario, noise), sensor, uptake);
    }

    private static BrownianPath? NoiseOf(Scenario scenario, int seed)
    {
        if (!scenario.HasNoise() && scenario.Individuals is null)
        {
            return null;
        }

        string chance = scenario.HasNoise() ? "'model.noise'" : "individuals";
        return scenario.Horizon is null
            ? throw new ScenarioException(scenario.Origin, 0, $"a plant with {chance} needs a 'horizon'")
            : BrownianPath.Of(scenario, seed);
    }

    private void RequireFit(Schedule schedule)
    {
        ArgumentNullException.ThrowIfNull(schedule);
        if (schedule.Controls.Length != _scenario.Controls.Length)
        {
            throw new ArgumentException(
                $"The schedule has {schedule.Controls.Length} controls, but the scenario has {_scenario.Controls.Length}.",
                nameof(schedule));
        }

        if (Math.Abs(schedule.Start - _simulator.Time) > schedule.Resolution)
        {
            throw new ArgumentException(
                FormattableString.Invariant($"The schedule starts at {schedule.Start}, but the plant is at {_simulator.Time}."),
                nameof(schedule));
        }
    }
}
