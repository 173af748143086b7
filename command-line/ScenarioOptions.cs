using System.CommandLine;
using System.Globalization;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.CommandLine;

/// <summary>
/// The SCENARIO argument of a command, with <c>--set</c>, <c>--json</c> and, where they apply, <c>--plant</c> and
/// <c>--risk</c>.
/// </summary>
internal sealed class ScenarioOptions
{
    private readonly Argument<string> _scenario = new("SCENARIO")
    {
        Description = "A scenario file, or the name of a built-in scenario.",
    };

    private readonly Option<string[]> _set = Assignments("--set", "NAME=VALUE", "Change a model parameter.");
    private readonly Option<bool> _json = JsonOption.Create();
    private readonly Option<string[]>? _plant;

    private readonly Option<bool> _individuals =
        new("--individuals") { Description = "Move whole people along model.flows, at random, in the simulated plant." };

    private readonly Option<double?> _risk = ValueOption.Create<double?>(
        "--risk", "P", "The accepted chance that a limit is ever broken, in place of mpc.risk. It selects the chance policy.",
        MpcSettings.RiskRange, ParseRisk, null);

    /// <summary>Adds the argument and the options to a command.</summary>
    public ScenarioOptions(
        Command command, string? defaultScenario = null, bool hasPlant = false, bool hasRisk = false, bool simulates = false)
    {
        if (defaultScenario is not null)
        {
            _scenario.DefaultValueFactory = _ => defaultScenario;
        }

        command.Arguments.Add(_scenario);
        command.Options.Add(_set);
        if (hasPlant)
        {
            _plant = Assignments(
                "--plant", "NAME=EXPRESSION", "Change a parameter in the simulated plant only; the expression may use t.");
            command.Options.Add(_plant);
        }

        if (hasPlant || simulates)
        {
            command.Options.Add(_individuals);
        }

        if (hasRisk)
        {
            command.Options.Add(_risk);
        }

        command.Options.Add(_json);
    }

    /// <summary>Reads a table's file and passes on its warnings. A program that has the reader of feeds puts that here.</summary>
    public static Func<TableFile, Action<string>, string> TableReader { get; set; } = (table, _) => TableCache.ReadCsv(table);

    /// <summary>A repeatable option whose values have the form <c>NAME=...</c>.</summary>
    public static Option<string[]> Assignments(string name, string helpName, string description) =>
        new(name) { HelpName = helpName, Description = $"{description} Repeatable.", Arity = ArgumentArity.OneOrMore };

    /// <summary>The values of an <see cref="Assignments"/> option in the order given, each split at its first <c>=</c>.</summary>
    public static IEnumerable<(string Name, string Value)> Read(ParseResult parsed, Option<string[]> option) =>
        (parsed.GetValue(option) ?? []).Select(text =>
            text.Split('=', 2, StringSplitOptions.TrimEntries) is [{ Length: > 0 } name, { Length: > 0 } value]
                ? (name, value)
                : throw new CommandException($"{option.Name} needs {option.HelpName}, not {UserText.Quote(Secrets.Hide(text))}"));

    public bool WantsJson(ParseResult parsed) => parsed.GetValue(_json);

    /// <summary>Reads the scenario and applies the options to it.</summary>
    public Scenario Load(ParseResult parsed) => Apply(parsed, Named(parsed));

    /// <summary>Reads the scenario as it is written.</summary>
    public Scenario Named(ParseResult parsed) => Scenario.Load(
        parsed.GetRequiredValue(_scenario), table => TableReader(table, parsed.InvocationConfiguration.Warn));

    /// <summary>Applies the options to a scenario. Of two values for one name, the later holds.</summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="scenario">The scenario to change.</param>
    /// <param name="columns">If given, it gets each value that is no number, as the name of a table's column.</param>
    public Scenario Apply(ParseResult parsed, Scenario scenario, Dictionary<string, string>? columns = null)
    {
        var parameters = new Dictionary<string, double>();
        foreach ((string name, string text) in Read(parsed, _set))
        {
            if (double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value))
            {
                parameters[name] = value;
                columns?.Remove(name);
            }
            else if (columns is not null)
            {
                columns[name] = text;
            }
            else
            {
                throw new CommandException($"--set: {UserText.Quote(name)} must be a number, not {UserText.Quote(text)}");
            }
        }

        scenario = scenario.WithParameters(parameters);
        foreach ((string name, string expression) in _plant is null ? [] : Read(parsed, _plant))
        {
            scenario = scenario.WithPlantParameter(name, expression, "--plant");
        }

        scenario = parsed.GetValue(_individuals) ? scenario.WithIndividuals() : scenario;
        return parsed.GetValue(_risk) is { } risk ? scenario.WithRisk(risk) : scenario;
    }

    /// <summary>Nobody must believe that a risk was kept by a policy that knows of none.</summary>
    public void WarnOfIdleRisk(ParseResult parsed, IEnumerable<PolicyKind> policies, Action<string> warn)
    {
        if (parsed.GetValue(_risk) is not null && !policies.Contains(PolicyKind.Chance))
        {
            warn("--risk has no effect here, since only the chance policy keeps to a risk.");
        }
    }

    private static bool ParseRisk(string text, out double? risk)
    {
        risk = ValueOption.FiniteNumber(text);
        return risk is { } number && MpcSettings.IsRisk(number);
    }
}
