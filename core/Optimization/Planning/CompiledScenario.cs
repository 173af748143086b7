using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// What is compiled for a scenario, each part on first use. None of it depends on the parameters' values, so all
/// variants with the same equations share it, and it leaves memory with the last of them. It is thread-safe.
/// </summary>
internal sealed class CompiledScenario
{
    private static readonly ConditionalWeakTable<object, CompiledScenario> ByEquations = [];
    private readonly Scenario _scenario;
    private readonly Lazy<Formulation>[] _withFixedEnd;
    private readonly Lazy<Formulation>[] _withFreeEnd;
    private readonly Lazy<ModelProbe> _probe;

    private CompiledScenario(Scenario scenario)
    {
        _scenario = scenario;
        _probe = new(() => new ModelProbe(scenario));
        _withFixedEnd = BySoftness(hasFreeEnd: false);
        _withFreeEnd = BySoftness(hasFreeEnd: true);

        Lazy<Formulation>[] BySoftness(bool hasFreeEnd) =>
            [Deferred(hasFreeEnd, Softness.None), Deferred(hasFreeEnd, Softness.States), Deferred(hasFreeEnd, Softness.All)];

        Lazy<Formulation> Deferred(bool hasFreeEnd, Softness softness) =>
            new(() => new Formulation(scenario, hasFreeEnd, SoftConstraints(softness)));
    }

    public ModelProbe Probe => _probe.Value;

    public static CompiledScenario Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new CompiledScenario(first), scenario);

    public Formulation Formulation(bool hasFreeEnd, Softness softness) => LazyFormulation(hasFreeEnd, softness).Value;

    /// <summary>Starts compiling the hard problem on another thread, while the caller looks for an initial guess.</summary>
    public void Prefetch(bool hasFreeEnd)
    {
        Lazy<Formulation> hard = LazyFormulation(hasFreeEnd, Softness.None);
        if (!hard.IsValueCreated)
        {
            // The lazy value keeps any failure for the caller that asks for it.
            _ = Task.Run(() => hard.Value);
        }
    }

    public ImmutableArray<int> SoftConstraints(Softness softness) => softness == Softness.None
        ? []
        : [.. Enumerable.Range(0, _scenario.PathConstraints.Length + _scenario.TerminalConstraints.Length)
            .Where(constraint => softness == Softness.All || !Probe.IsSupply(constraint))];

    private Lazy<Formulation> LazyFormulation(bool hasFreeEnd, Softness softness) =>
        (hasFreeEnd ? _withFreeEnd : _withFixedEnd)[(int)softness];
}
