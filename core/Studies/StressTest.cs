using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.Statistics;

namespace EpiMpc.Studies;

/// <summary>
/// Compares policies on many plants drawn from what a scenario leaves uncertain. For one scenario, seed and number of draws,
/// the plants and their noise are those of <c>epimpc stress</c>.
/// </summary>
public sealed class StressTest
{
    /// <summary>How many plants to draw.</summary>
    public int Draws { get; init; } = DrawSettings.DefaultDraws;

    /// <summary>The seed of the draws and their noise.</summary>
    public int Seed { get; init; }

    /// <summary>How many draws to run at once. The results do not depend on it.</summary>
    public int Threads { get; init; } = Environment.ProcessorCount;

    /// <summary>The built-in policies to run; by default, all that the scenario allows except doing nothing.</summary>
    public IReadOnlyList<PolicyKind>? BuiltIn { get; init; }

    /// <summary>Your own policies, by name. Each is called from several threads at once.</summary>
    public IDictionary<string, IPolicy> Custom { get; } = new OrderedDictionary<string, IPolicy>();

    /// <summary>Runs every policy on every draw.</summary>
    /// <returns>The scores of the built-in policies and then of your own, in the order given.</returns>
    /// <exception cref="ScenarioException">Nothing is uncertain or to be optimised, or a policy lacks what it needs.</exception>
    /// <exception cref="NoSolutionException">The solver found no nominal plan.</exception>
    public IReadOnlyList<PolicyScore> Run(Scenario scenario, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(scenario);
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(Draws);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(Draws, DrawSettings.MostDraws);
        ImmutableArray<PolicyKind> builtIn = BuiltIn is null ? StressSettings.DefaultPolicies(scenario) : [.. BuiltIn.Distinct()];
        if (Custom.Keys.Intersect(PolicyKinds.All.Concat(builtIn).Select(kind => kind.Name())).FirstOrDefault() is { } taken)
        {
            throw new InvalidOperationException($"'{taken}' is the name of a built-in policy.");
        }

        if (builtIn.IsEmpty && Custom.Count == 0)
        {
            throw new InvalidOperationException("There is no policy to test.");
        }

        if (!StressSettings.IsUncertain(scenario))
        {
            throw new ScenarioException(
                scenario.Origin, 0, "nothing is uncertain, so every draw would be the same; add 'uncertainty' or 'model.noise'");
        }

        IEnumerable<TestedPolicy> custom = Custom.Select(entry => TestedPolicy.Custom(entry.Key, entry.Value));
        var runner = new StressRunner(scenario, new StressSettings(Draws, Seed, builtIn), custom, cancellation);
        DrawResult[] results =
            [.. runner.Run(Enumerable.Range(0, Draws), Threads, cancellation).OrderBy(each => each.Draw.Index)];
        return [.. new StressSummary(scenario, runner.Sampler.Names, results).Policies.Select(policy => new PolicyScore(policy))];
    }
}
