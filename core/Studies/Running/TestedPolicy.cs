using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Control.Policies;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Running;

/// <summary>A policy under a stress test, with what its runs have in common solved once.</summary>
internal sealed class TestedPolicy
{
    private readonly PolicyKind? _kind;
    private readonly Func<World, CancellationToken, IPolicy> _policyIn;

    private TestedPolicy(string name, PolicyKind? kind, Func<World, CancellationToken, IPolicy> policyIn)
    {
        Name = name;
        _kind = kind;
        _policyIn = policyIn;
    }

    public string Name { get; }

    /// <summary>A user's policy. It gets the same samples, and meets the same uptake, as the predictive ones.</summary>
    public static TestedPolicy Custom(string name, IPolicy policy) => new(name, null, (_, _) => policy);

    /// <exception cref="NoSolutionException">The policy has no first plan.</exception>
    public static TestedPolicy BuiltIn(PolicyKind kind, PredictiveController nominal, CancellationToken cancellation)
    {
        if (kind == PolicyKind.Clairvoyant)
        {
            return new(kind.Name(), kind, (world, stop) => Clairvoyant(world, nominal, stop));
        }

        IPolicy shared = BuiltInPolicies.Create(kind, nominal, warn: null, cancellation);
        return new(kind.Name(), kind, (_, _) => shared);
    }

    /// <exception cref="NoSolutionException">The policy has no first plan in this world.</exception>
    public IPolicy PolicyIn(World world, CancellationToken cancellation) => _policyIn(world, cancellation);

    public SimulatedPlant PlantIn(World world, bool record) =>
        world.Start(showsTrueState: _kind?.SeesTrueState() ?? false, hasUptake: _kind != PolicyKind.Clairvoyant, record);

    // It plans on the others' grid, so that regret owes nothing to a finer one.
    private static IPolicy Clairvoyant(World world, PredictiveController nominal, CancellationToken cancellation)
    {
        Scenario informed = world.Informed();
        Grid grid = Grid.Of(nominal.Nominal.Plan!.Schedule);
        Solution best = Planners.For(PlanningTask.Nominal(informed) with { SeeksRecovery = true }, cancellation).Solve(grid);
        return Clairvoyance.Policy(informed, best, nominal.Period);
    }
}
