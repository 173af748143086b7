using System.Collections.Immutable;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Turns YAML into a scenario, stopping at the first mistake.</summary>
internal sealed class ScenarioReader
{
    private readonly Field _root;
    private readonly SymbolTable _symbols = new();
    private readonly FormulaReader _formulas;

    private ScenarioReader(YamlDocument document, string origin)
    {
        _root = new Field(origin, "", "", document.Root.Line, document.Root).WithKeys(ScenarioLayout.Top);
        _formulas = new FormulaReader(_symbols, origin);
    }

    /// <summary>The overridden entries of matrices become parameters, where otherwise they may be plain numbers.</summary>
    public static Scenario Read(string yaml, string origin, TableSource tables, ImmutableHashSet<string> overridden)
    {
        YamlDocument document = YamlReader.Read(yaml, origin);
        var reader = new ScenarioReader(document, origin);
        return ScenarioEvaluator.Evaluate(reader.Read(document, yaml, new TableCache(tables), overridden));
    }

    private static Func<IEnumerable<string>, Scenario> Rereading(
        string yaml, string origin, ImmutableSortedDictionary<string, string> tables, ImmutableHashSet<string> overridden) =>
        more => Read(yaml, origin, TableCache.Among(tables, origin), overridden.Union(more));

    private Scenario Read(YamlDocument document, string yaml, TableCache tableCache, ImmutableHashSet<string> overridden)
    {
        _root.EntriesOf("dimensions").ForEach(entry => _symbols.Space.Add(DimensionReader.Read(entry, tableCache)));
        var model = new ModelReader(_root, _formulas, tableCache, overridden);
        Field? objective = _root["objective"]?.WithKeys(ScenarioLayout.Objective);
        Field? constraints = _root["constraints"]?.WithKeys(ScenarioLayout.Constraints);
        var constraintReader = new ConstraintReader(_formulas);
        return new Scenario
        {
            Name = _root["name"].OptionalText() ?? UserText.Escape(Path.GetFileNameWithoutExtension(_root.Origin)),
            Description = _root["description"].OptionalText(),
            TimeUnit = _root["time_unit"]?.Choice(ScenarioLayout.TimeUnits),
            Origin = _root.Origin,
            Text = yaml,
            Symbols = _symbols,
            Flows = [.. model.Flows],
            Tables = tableCache.Tables,
            Reread = _symbols.Space.Dimensions.Count == 0 ? null : Rereading(yaml, _root.Origin, tableCache.Tables, overridden),
            RunningCost = _formulas.ReadOptional(objective?["running"], Scope.Running),
            TerminalCost = _formulas.ReadOptional(objective?["terminal"], Scope.Terminal),
            PathConstraints = [.. constraintReader.Read(constraints?["path"], Scope.Running)],
            TerminalConstraints = [.. constraintReader.Read(constraints?["terminal"], Scope.Terminal)],
            Functionals = [.. _formulas.Functionals],
            Formulas = new ScenarioFormulas(model.States, model.Controls, ReadHorizon(), ReadMpc()),
            PlantParameters = [.. ReadPlant()],
            TextWithoutPlant = PlantSection.Remove(document, _root.Origin),
            Inference = InferenceReader.Read(_root, _formulas),
            Stress = StressReader.Read(_root, _symbols),
            Thresholds = StressReader.ReadThresholds(_root, _formulas),

            // These come last, since any section above may add an observation's family or a shared sum.
            Labels = LabelReader.Read(_root, _symbols),
            Parameters = [.. model.Parameters],
            Definitions = [.. model.Definitions],
        };
    }

    private HorizonFormulas? ReadHorizon() => _root["horizon"] switch
    {
        null => null,
        { IsMapping: true } range => new HorizonFormulas(
            _formulas.Read(range.WithKeys("min", "max").Required("min"), Scope.Constant),
            _formulas.Read(range.Required("max"), Scope.Constant)),
        var length => new HorizonFormulas(null, _formulas.Read(length, Scope.Constant)),
    };

    private MpcFormulas ReadMpc()
    {
        Field? mpc = _root["mpc"]?.WithKeys(ScenarioLayout.Mpc);
        return new MpcFormulas(
            _formulas.ReadOptional(mpc?["period"], Scope.Constant),
            mpc?["horizon"]?.Choice("shrinking", "receding") == "receding",
            mpc?["deadline"] is { } deadline ? ReadDeadline(deadline) : null,
            mpc?["scenarios"] is { } count ? ReadScenarioCount(count) : null,
            mpc?["risk"] is { } risk ? ReadRisk(risk) : null);
    }

    private static double ReadRisk(Field field) =>
        field.Number() is var risk && MpcSettings.IsRisk(risk)
            ? risk
            : throw field.Error($"mpc.risk must be {MpcSettings.RiskRange}, not {UserText.Quote(field.Scalar())}");

    private static int ReadScenarioCount(Field count) => count.PositiveNumber() switch
    {
        > Limits.RobustScenarios =>
            throw count.Error($"mpc.scenarios is over the limit of {Limits.RobustScenarios}", isOverLimit: true),
        var number when double.IsInteger(number) => (int)number,
        var number => throw count.Error($"mpc.scenarios must be a whole number, not {UserText.Number(number)}"),
    };

    private static TimeSpan ReadDeadline(Field deadline) => deadline.PositiveNumber() is <= Limits.DeadlineSeconds and var seconds
        ? TimeSpan.FromTicks((long)Math.Ceiling(seconds * TimeSpan.TicksPerSecond))
        : throw deadline.Error($"mpc.deadline is over the limit of {Limits.DeadlineSeconds} seconds", isOverLimit: true);

    private List<Definition> ReadPlant()
    {
        // A controller never sees this section, so its sums must add nothing to the model.
        var formulas = new FormulaReader(_symbols, _root.Origin);
        List<Field> entries = _root["plant"]?.WithKeys(ScenarioLayout.Plant).EntriesOf("parameters") ?? [];
        List<Definition> parameters = [];
        foreach (Field entry in _symbols.Space.Elements(entries))
        {
            _symbols.Require(entry, SymbolKind.Parameter);
            parameters.Add(new Definition(entry.Key, formulas.Read(entry, Scope.Schedule)));
        }

        return parameters;
    }
}
