using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Studies.Running;

/// <summary>Runs the draws of one stress test. A result depends only on its index, and any thread may ask for it.</summary>
internal sealed class StressRunner
{
    private readonly PredictiveController _nominal;
    private readonly WorldFactory _worlds;
    private readonly ImmutableArray<TestedPolicy> _policies;

    /// <summary>Solves what the draws have in common.</summary>
    /// <param name="scenario">The model, and what is uncertain about it.</param>
    /// <param name="settings">The draws and the built-in policies.</param>
    /// <param name="custom">The user's own policies, whose rows follow those of the built-in ones.</param>
    /// <param name="cancellation">Stops the solves.</param>
    /// <exception cref="ScenarioException">There is nothing to optimise, or a policy lacks what it needs.</exception>
    /// <exception cref="NoSolutionException">The solver found no nominal plan.</exception>
    public StressRunner(
        Scenario scenario, StressSettings settings, IEnumerable<TestedPolicy>? custom = null,
        CancellationToken cancellation = default)
    {
        if (PlanningTask.Obstacle(scenario) is { } nothing)
        {
            throw new ScenarioException(scenario.Origin, 0, nothing);
        }

        foreach (PolicyKind kind in settings.Policies)
        {
            kind.RequireSections(scenario);
        }

        // A deadline would make the results depend on how busy the machine is.
        var model = new Scenario(scenario) { Equations = scenario.Equations, Mpc = scenario.Mpc with { Deadline = null } };
        if (scenario.Stress.SendsReports)
        {
            // The fixed plan and the clairvoyant look at no reports, but are to be compared under the same rules.
            model = model.WithControlsHeld();
        }

        _nominal = PredictiveController.Create(model, PolicyKind.Mpc, cancellation);
        Settings = settings;
        Sampler = new Sampler(model, settings);
        Fan = new FanGrid(model);
        _worlds = new WorldFactory(model, Sampler.ModelNames, settings.Seed);
        _policies = [.. settings.Policies.Select(kind => TestedPolicy.BuiltIn(kind, _nominal, cancellation)), .. custom ?? []];
    }

    public StressSettings Settings { get; }

    /// <summary>The plan for the scenario's own values, which the fixed policy follows.</summary>
    public Solution Nominal => _nominal.Nominal;

    public Sampler Sampler { get; }

    public FanGrid Fan { get; }

    private double FinalTime => _nominal.Scenario.FinalTimes!.Max;

    /// <summary>Every policy on one draw. What goes wrong in it is in the rows, never an exception.</summary>
    public DrawResult Run(int index, CancellationToken cancellation = default)
    {
        Draw draw = Sampler.Draw(index);
        World world;
        try
        {
            world = _worlds.Of(draw);
        }
        catch (ScenarioException invalid)
        {
            string failure = $"the draw is invalid: {invalid.Message}";
            return new DrawResult(draw, [.. _policies.Select(policy => new StressRow(policy.Name) { Failure = failure })]);
        }

        return new DrawResult(draw, [.. _policies.Select(policy => Row(world, policy, index < FanGrid.Draws, cancellation))]);
    }

    /// <summary>The draws as they finish, in no fixed order. On cancellation it yields the finished ones, then throws.</summary>
    public IEnumerable<DrawResult> Run(IEnumerable<int> indices, int threads, CancellationToken cancellation = default) =>
        Workers.Map(indices, threads, Run, cancellation);

    /// <summary>One of the settings' policies on one draw, with every step. It comes to the same as that draw's row.</summary>
    /// <param name="index">The draw.</param>
    /// <param name="kind">The policy.</param>
    /// <param name="warn">Hears if the fixed plan, which the run is compared with, cannot be simulated.</param>
    /// <param name="cancellation">Stops the run.</param>
    /// <exception cref="ScenarioException">The draw is invalid.</exception>
    /// <exception cref="NoSolutionException">The plant overflowed, or no first plan was found.</exception>
    public RunRecord Replay(int index, PolicyKind kind, Action<string> warn, CancellationToken cancellation = default)
    {
        World world = _worlds.Of(Sampler.Draw(index));
        List<RunStep> steps = [];
        Outcome outcome = Record(_policies[Settings.Policies.IndexOf(kind)], steps.Add);
        var unrevised = TestedPolicy.BuiltIn(PolicyKind.Fixed, _nominal, cancellation);
        Outcome? fixedPlan = RunRecord.Comparison(() => Record(unrevised, _ => { }), warn);
        Trajectory predicted = TrajectoryFormulas.Predicted(_nominal.Scenario, Nominal.Plan!);
        return new RunRecord(world.Plant, kind, steps, outcome, predicted, fixedPlan);

        Outcome Record(TestedPolicy tested, Action<RunStep> onStep)
        {
            SimulatedPlant plant = tested.PlantIn(world, record: true);
            ClosedLoop.Run(tested.PolicyIn(world, cancellation), plant, FinalTime, Describe, cancellation);
            return plant.Outcome();

            void Describe(Sample sample, Policy advice)
            {
                Schedule applied = plant.TakeUp(advice.Schedule.Until(FinalTime));
                onStep(plant.Describe(sample, advice).AsApplied(applied, _nominal.Scenario, Nominal.Plan!));
            }
        }
    }

    private StressRow Row(World world, TestedPolicy tested, bool keepsPaths, CancellationToken cancellation)
    {
        var row = new StressRow(tested.Name);
        IPolicy? policy = null;
        int fallbacks = 0;
        int leastViolations = 0;
        try
        {
            policy = tested.PolicyIn(world, cancellation);
            SimulatedPlant plant = tested.PlantIn(world, keepsPaths);
            ClosedLoop.Run(policy, plant, FinalTime, Count, cancellation);
            SimulationResult result = plant.Result();
            row = row with
            {
                Cost = result.Cost,
                IsExtinct = plant.IsExtinct,
                ConstraintsMet = result.ConstraintsMet,
                Misses = ByConstraint(world.Plant, result, outcome => outcome.IsMet ? 0 : outcome.Excess),
                Tolerances = ByConstraint(world.Plant, result, outcome => outcome.Tolerance),
                Paths = keepsPaths ? Fan.PathsOf(plant.Outcome().Trajectory) : [],
            };
        }
        catch (Exception failure) when (failure is NoSolutionException or ScenarioException or SampleException)
        {
            row = row with { Failure = failure.Message };
        }

        // The counts are worth knowing even if the run broke off.
        return row with { FailedSolves = policy is null ? 1 : fallbacks, LeastViolationSteps = leastViolations };

        void Count(Sample sample, Policy advice)
        {
            fallbacks += advice.Status == PolicyStatus.Fallback ? 1 : 0;
            leastViolations += advice.Status == PolicyStatus.LeastViolation ? 1 : 0;
        }
    }

    // A run of no length has no outcomes for its path constraints.
    private static ImmutableArray<double> ByConstraint(
        Scenario plant, SimulationResult result, Func<ConstraintOutcome, double> measure) =>
    [
        .. new double[plant.Constraints.Length - result.Constraints.Length],
        .. result.Constraints.Select(measure),
    ];
}
