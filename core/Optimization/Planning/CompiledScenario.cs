using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// What is compiled for a scenario, each part on first use. None of it depends on the parameters' values, so all
/// variants with the same equations share it, and it leaves memory with the last of them. Thread-safe.
/// </summary>
internal sealed class CompiledScenario
{
    private static readonly ConditionalWeakTable<object, CompiledScenario> ByEquations = [];
    private readonly Scenario _scenario;
    private readonly Lazy<Formulation>[] _formulations = new Lazy<Formulation>[6];
    private readonly Lazy<ModelProbe> _probe;

    private CompiledScenario(Scenario scenario)
    {
        _scenario = scenario;
        _probe = new(() => new ModelProbe(scenario));
        for (int i = 0; i < _formulations.Length; i++)
        {
            (bool hasFreeEnd, var softness) = (i % 2 == 1, (Softness)(i / 2));
            _formulations[i] = new(() => new Formulation(scenario, hasFreeEnd, SoftConstraints(softness)));
        }
    }

    public ModelProbe Probe => _probe.Value;

    public static CompiledScenario Of(Scenario scenario) =>
        ByEquations.GetOrAdd(scenario.Equations, static (_, first) => new CompiledScenario(first), scenario);

    public Formulation Formulation(bool hasFreeEnd, Softness softness) =>
        _formulations[(2 * (int)softness) + (hasFreeEnd ? 1 : 0)].Value;

    /// <summary>Starts compiling the exact problem on another thread, while the caller looks for a first guess.</summary>
    public void Prefetch(bool hasFreeEnd)
    {
        Lazy<Formulation> exact = _formulations[hasFreeEnd ? 1 : 0];
        if (!exact.IsValueCreated)
        {
            // The lazy value keeps any failure for the caller that asks for it.
            _ = Task.Run(() => exact.Value);
        }
    }

    public ImmutableArray<int> SoftConstraints(Softness softness) => softness == Softness.None
        ? []
        : [.. Enumerable.Range(0, _scenario.PathConstraints.Length + _scenario.TerminalConstraints.Length)
            .Where(constraint => softness == Softness.All || !Probe.IsSupply(constraint))];
}
