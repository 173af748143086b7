using System.Collections.Immutable;
using System.CommandLine;
using EpiMpc.Cli.Inputs;
using EpiMpc.Cli.Output;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Feeds.Reading;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;

namespace EpiMpc.Cli.Stress;

/// <summary>The options on which the results of a stress test depend.</summary>
internal sealed class StressFlags
{
    private const string Sobol = "sobol";
    private static readonly string Names = string.Join(", ", PolicyKinds.All.Select(policy => policy.Name()));

    private readonly Option<int> _draws = ValueOption.Number(
        "--draws", "N", "How many plants to draw.", 1, DrawSettings.MostDraws, DrawSettings.DefaultDraws);

    private readonly Option<int> _seed =
        ValueOption.Number("--seed", "N", "The seed of the draws and their noise.", 0, int.MaxValue, 0);

    private readonly Option<PolicyKind[]?> _policies = ValueOption.Create<PolicyKind[]?>(
        "--policies",
        "A,B",
        $"Which to compare: {Names}. [default: all that the scenario supports, except none]",
        $"names with commas between them, from {Names}",
        ParsePolicies,
        null);

    private readonly Option<string> _sampling =
        Choice.Option("--sampling", "Latin hypercube sampling or Sobol points", ["lhs", Sobol]);

    private readonly Option<string?> _posterior = new("--posterior")
    {
        HelpName = "FILE",
        Description = "Draw rows of this CSV file, whose headings are parameters or states.",
    };

    private readonly Option<string?> _from = FromOption.Create();

    public StressFlags(Command command)
    {
        foreach (Option option in (Option[])[_draws, _seed, _policies, _sampling, _posterior, _from])
        {
            command.Options.Add(option);
        }
    }

    public int Seed(ParseResult parsed) => parsed.GetValue(_seed);

    public int Draws(ParseResult parsed) => parsed.GetValue(_draws);

    public PolicyKind[]? Policies(ParseResult parsed) => parsed.GetValue(_policies) is [_, ..] named ? named : null;

    /// <summary>The scenario from where the test starts.</summary>
    public Scenario Start(ParseResult parsed, Scenario scenario) =>
        parsed.GetValue(_from) is not null && parsed.GetValue(_posterior) is not null
            ? throw new CommandException("--from and --posterior both say what to draw: give only one")
            : FromOption.Apply(parsed, _from, scenario);

    /// <summary>Identical draws would give intervals that claim a confidence from nothing.</summary>
    public void RefuseCertainty(ParseResult parsed, Scenario scenario)
    {
        if (parsed.GetValue(_posterior) is null && !StressSettings.IsUncertain(scenario))
        {
            throw new ScenarioException(
                scenario.Origin,
                0,
                "nothing is uncertain, so every draw would be the same; add an 'uncertainty' section, as in simr-uncertain, "
                    + "or 'model.noise', or give --posterior");
        }
    }

    public async Task<StressSettings> ReadAsync(
        ParseResult parsed, Scenario scenario, Action<string> warn, CancellationToken cancellation)
    {
        ImmutableArray<PolicyKind> policies =
            Policies(parsed) is { } named ? [.. named] : StressSettings.DefaultPolicies(scenario);
        PosteriorSamples? posterior = parsed.GetValue(_posterior) is { } path
            ? await PosteriorReader.ReadAsync(path, scenario, warn, cancellation)
            : null;
        if (posterior?.Rows < Draws(parsed))
        {
            warn($"There are more draws than posterior samples ({posterior.Rows}), so samples repeat and the intervals "
                + "describe these samples only.");
        }

        bool drawsFromData = posterior is not null || scenario.PosteriorStart is not null;
        if (!drawsFromData && scenario.Inference is { Estimates.IsEmpty: false, Uncertainty.IsEmpty: true })
        {
            warn("Every draw starts with the scenario's own parameters, as 'estimate' is not drawn from. "
                + "Add 'uncertainty', or give a feed's posterior with --from.");
        }

        return new StressSettings(Draws(parsed), Seed(parsed), policies)
        {
            Sampling = parsed.GetValue(_sampling) == Sobol ? Sampling.Sobol : Sampling.LatinHypercube,
            Posterior = posterior,
        };
    }

    public string ReplayCommand(ParseResult parsed, Scenario scenario, int draw, string policy)
    {
        string[] words =
        [
            "epimpc", "stress", scenario.Origin,
            .. scenario.Overrides.SelectMany(entry => (string[])["--set", $"{entry.Key}={UserText.Number(entry.Value)}"]),
            .. scenario.Individuals is null ? (string[])[] : ["--individuals"],
            .. scenario.RiskOverride is { } risk ? (string[])["--risk", UserText.Number(risk)] : [],
            .. ((Option[])[_draws, _seed, _sampling, _posterior, _from]).SelectMany(option =>
                parsed.GetResult(option) is { Tokens: [var given] } ? (string[])[option.Name, given.Value] : []),
            _policies.Name, policy, "--replay", $"{draw}",
        ];
        return string.Join(' ', words.Select(Presenter.ShellWord));
    }

    private static bool ParsePolicies(string text, out PolicyKind[]? policies)
    {
        string[] names = [.. text.Split(',', StringSplitOptions.TrimEntries).Distinct()];
        policies = [.. names.Select(PolicyKinds.Named).OfType<PolicyKind>()];
        return policies.Length == names.Length;
    }
}
