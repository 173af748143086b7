using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Drawing;

namespace EpiMpc.Studies.Running;

/// <summary>Runs the draws of one stress test. A result depends only on its index, and any thread may ask for it.</summary>
internal sealed class StressRunner
{
    private readonly Worlds _worlds;
    private readonly Dictionary<StressPolicy, Func<World, CancellationToken, Adviser>> _contenders;

    /// <summary>Solves what the draws have in common.</summary>
    /// <exception cref="ScenarioException">There is nothing to optimise, or a policy lacks what it needs.</exception>
    /// <exception cref="NoSolutionException">The solver found no nominal plan.</exception>
    public StressRunner(Scenario scenario, StressSettings settings, CancellationToken cancellation = default)
    {
        if (PlanningTask.Lack(scenario) is { } nothing)
        {
            throw new ScenarioException(scenario.Origin, 0, nothing);
        }

        foreach (StressPolicy policy in settings.Policies.Where(policy => policy.Lack(scenario) is not null))
        {
            throw new ScenarioException(
                scenario.Origin, 0, $"the {policy.Name()} policy needs '{policy.Lack(scenario)}' in the scenario");
        }

        // A deadline would make the results depend on how busy the machine is.
        var model = new Scenario(scenario) { Equations = scenario.Equations, Mpc = scenario.Mpc with { Deadline = null } };
        var nominal = PredictiveController.Create(model, PolicyKind.Mpc, cancellation);
        (Settings, Nominal, Sampler, Fan) = (settings, nominal.Nominal, new Sampler(model, settings), new Fan(model));
        _worlds = new Worlds(model, Sampler.ModelNames, settings.Seed);
        _contenders = settings.Policies.Distinct()
            .ToDictionary(policy => policy, policy => Contenders.Prepare(policy, nominal, cancellation));
    }

    public StressSettings Settings { get; }

    /// <summary>The plan for the scenario's own values, which the fixed policy follows.</summary>
    public Solution Nominal { get; }

    public Sampler Sampler { get; }

    public Fan Fan { get; }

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
            return new DrawResult(draw, [.. Settings.Policies.Select(policy => new StressRow(policy) { Failure = failure })]);
        }

        return new DrawResult(draw, [.. Settings.Policies.Select(policy => Row(world, policy, index < Fan.Draws, cancellation))]);
    }

    /// <summary>The draws as they finish, in no fixed order. On cancellation it yields the finished ones, then throws.</summary>
    public IEnumerable<DrawResult> Run(IEnumerable<int> indices, int threads, CancellationToken cancellation = default) =>
        Workers.Map(indices, threads, Run, cancellation);

    /// <summary>One of the settings' policies on one draw, with every step. It comes to the same as that draw's row.</summary>
    /// <exception cref="ScenarioException">The draw is invalid.</exception>
    /// <exception cref="NoSolutionException">The plant overflowed, or no first plan was found.</exception>
    public DrawRun Replay(int index, StressPolicy policy, CancellationToken cancellation = default)
    {
        World world = _worlds.Of(Sampler.Draw(index));
        List<RunStep> steps = [];
        Simulator plant = new DrawLoop(world, policy) { Log = (steps, Nominal.Plan!) }
            .Run(_contenders[policy](world, cancellation), record: true, cancellation);
        return new DrawRun(world.Plant, steps, plant.Trajectory(), plant.Result());
    }

    private StressRow Row(World world, StressPolicy policy, bool keepsPaths, CancellationToken cancellation)
    {
        var loop = new DrawLoop(world, policy);
        var row = new StressRow(policy);
        Adviser? adviser = null;
        try
        {
            adviser = _contenders[policy](world, cancellation);
            Simulator plant = loop.Run(adviser, keepsPaths, cancellation);
            SimulationResult result = plant.Result();
            row = row with
            {
                Cost = result.Cost,
                ConstraintsMet = result.ConstraintsMet,
                Misses = MissesOf(world.Plant, result),
                Paths = keepsPaths ? Fan.PathsOf(plant.Trajectory()) : [],
            };
        }
        catch (Exception failure) when (failure is NoSolutionException or ScenarioException or SampleException)
        {
            row = row with { Failure = failure.Message };
        }

        return row with
        {
            FailedSolves = loop.FailedSolves + (adviser is null ? 1 : 0),
            LeastViolationSteps = loop.LeastViolationSteps,
        };
    }

    // A run of no length has no outcomes for its path constraints.
    private static ImmutableArray<double> MissesOf(Scenario plant, SimulationResult result) =>
    [
        .. new double[plant.PathConstraints.Length + plant.TerminalConstraints.Length - result.Constraints.Length],
        .. result.Constraints.Select(outcome => outcome.IsMet ? 0 : outcome.Excess),
    ];
}
