using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Security.Cryptography;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Controller.Runs;

/// <summary>
/// Lets runs with the same text and tables share one compiled model. A model stays while a run in memory uses it, and the
/// last few stay a while longer, so that runs which follow each other do not each compile it.
/// </summary>
internal sealed class ScenarioCache(TimeProvider clock)
{
    private const int MostRecent = 16;

    private readonly Dictionary<string, WeakReference<Scenario>> _byText = [];
    private readonly List<(Scenario Scenario, long UsedAt)> _recent = [];

    // Runs hold copies, which keep the original alive through the equations that they share with it.
    private readonly ConditionalWeakTable<object, Scenario> _originals = [];

    /// <exception cref="ScenarioException">The text is wrong.</exception>
    public Scenario Parse(string text, string origin, IReadOnlyDictionary<string, string>? tables = null)
    {
        // A built-in's name brings its own tables where none are sent.
        tables = tables is { Count: > 0 } ? tables : BuiltInScenarios.TablesOf(origin);
        string key = Convert.ToHexString(SHA256.HashData(MemoryMarshal.AsBytes(text.AsSpan()))) + ScenarioTables.Digest(tables);
        Scenario shared = Share(key, null) ?? Share(key, Scenario.Parse(text, origin, tables))!;
        return new Scenario(shared) { Equations = shared.Equations, Origin = origin };
    }

    public void ForgetIdle(TimeSpan idleTime)
    {
        lock (_byText)
        {
            _recent.RemoveAll(entry => clock.GetElapsedTime(entry.UsedAt) >= idleTime);
            foreach ((string key, WeakReference<Scenario> reference) in _byText)
            {
                if (!reference.TryGetTarget(out _))
                {
                    _byText.Remove(key);
                }
            }
        }
    }

    /// <summary>The scenario that is known by this key, or else the one that is offered.</summary>
    private Scenario? Share(string key, Scenario? offered)
    {
        lock (_byText)
        {
            if (_byText.GetValueOrDefault(key) is not { } reference || !reference.TryGetTarget(out Scenario? shared))
            {
                if (offered is null)
                {
                    return null;
                }

                shared = offered;
                _byText[key] = new(shared);
                _originals.Add(shared.Equations, shared);
            }

            _recent.RemoveAll(entry => entry.Scenario == shared);
            _recent.Add((shared, clock.GetTimestamp()));
            _recent.RemoveRange(0, Math.Max(0, _recent.Count - MostRecent));
            return shared;
        }
    }
}
