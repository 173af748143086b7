using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// What is compiled for a scenario, each part on first use. None of it depends on the parameters' values, so all
/// variants with the same equations and the same kinds of rules share it, and it leaves memory with the last of them.
/// It is thread-safe.
/// </summary>
internal sealed class CompiledScenario
{
    private static readonly ConditionalWeakTable<object, CompiledScenario> ByEquations = [];
    private readonly Scenario _scenario;
    private readonly Lazy<Formulation>?[,,] _formulations = new Lazy<Formulation>?[2, 2, (int)Softness.All + 1];
    private readonly Lazy<ModelProbe> _probe;
    private readonly ControlStructure[] _structure;

    // This leads to the next variant with the same equations. There are seldom more than two.
    private CompiledScenario? _next;

    private CompiledScenario(Scenario scenario, bool isAnchored, Lazy<ModelProbe>? probe = null)
    {
        IsAnchored = isAnchored;
        _structure = [.. scenario.Controls.Select((_, j) => ControlStructure.Of(scenario, j))];
        _scenario = scenario;
        _probe = probe ?? new(() => new ModelProbe(scenario));
    }

    public ModelProbe Probe => _probe.Value;

    /// <summary>Whether a free final time stretches only the last part of a plan, since other times must stay.</summary>
    public bool IsAnchored { get; }

    public static CompiledScenario Of(PlanningTask task) =>
        Of(task.Scenario, isAnchored: task.HasFreeEnd && task.RequiredTimes(task.LatestEnd).Length > 2);

    public static CompiledScenario Of(Scenario scenario, bool isAnchored = false)
    {
        scenario.RequireDenseSize("the solver");
        CompiledScenario variant = ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new(first, false), scenario);
        while (variant.IsAnchored != isAnchored || !variant.HasStructureOf(scenario))
        {
            if (variant._next is null)
            {
                Interlocked.CompareExchange(ref variant._next, new CompiledScenario(scenario, isAnchored, variant._probe), null);
            }

            variant = variant._next;
        }

        return variant;
    }

    public Formulation Formulation(bool hasFreeEnd, Softness softness, bool widensSupplies = false) =>
        LazyFormulation(hasFreeEnd, softness, widensSupplies).Value;

    /// <summary>Starts compiling the hard problem on another thread, while the caller looks for an initial guess.</summary>
    public void Prefetch(bool hasFreeEnd)
    {
        Lazy<Formulation> hard = LazyFormulation(hasFreeEnd, Softness.None, widensSupplies: false);
        if (!hard.IsValueCreated)
        {
            // The lazy value keeps any failure for the caller that asks for it.
            _ = Task.Run(() => hard.Value);
        }
    }

    public ImmutableArray<int> SoftConstraints(Softness softness) => softness == Softness.None
        ? []
        : [.. Enumerable.Range(0, _scenario.Constraints.Length)
            .Where(constraint => softness == Softness.All || !Probe.IsSupply(constraint))];

    private bool HasStructureOf(Scenario scenario)
    {
        for (int j = 0; j < _structure.Length; j++)
        {
            if (_structure[j] != ControlStructure.Of(scenario, j))
            {
                return false;
            }
        }

        return true;
    }

    private Lazy<Formulation> LazyFormulation(bool hasFreeEnd, Softness softness, bool widensSupplies)
    {
        ref Lazy<Formulation>? slot = ref _formulations[hasFreeEnd ? 1 : 0, widensSupplies ? 1 : 0, (int)softness];
        if (slot is null)
        {
            Interlocked.CompareExchange(ref slot, Deferred(hasFreeEnd, softness, widensSupplies), null);
        }

        return slot;
    }

    private Lazy<Formulation> Deferred(bool hasFreeEnd, Softness softness, bool widensSupplies) =>
        new(() => new Formulation(_scenario, hasFreeEnd, SoftConstraints(softness), IsAnchored, widensSupplies));
}
