using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the <c>model</c> section, and declares its names for the sections that use them.</summary>
internal sealed class ModelReader
{
    private readonly FormulaReader _formulas;
    private readonly ValueReader _values;
    private readonly ParameterReader _parameters;
    private readonly FlowReader _flows;

    /// <param name="root">The whole scenario.</param>
    /// <param name="formulas">The reader of formulas.</param>
    /// <param name="tableCache">The source of tables.</param>
    /// <param name="overridden">The entries of matrices that an override names.</param>
    public ModelReader(Field root, FormulaReader formulas, TableCache tableCache, ImmutableHashSet<string> overridden)
    {
        _formulas = formulas;
        _values = new ValueReader(tableCache);
        _parameters = new ParameterReader(formulas, _values, root.Origin);
        _flows = new FlowReader(formulas);
        formulas.Hoist = AddShared;
        Field model = root.Required("model").WithKeys(ScenarioLayout.Model);
        List<KeyGroup> parameters = Declare(model, "parameters", Limits.Parameters, FamilyKind.Parameter);
        List<KeyGroup> states = Declare(model, "states", Limits.States, FamilyKind.State);
        List<KeyGroup> controls = Declare(model, "controls", Limits.Controls, FamilyKind.Control);
        List<KeyGroup> definitions = Declare(model, "define", Limits.Definitions, FamilyKind.Definition);
        if (states.Count == 0)
        {
            throw (model["states"] ?? model).Error("model.states needs at least one state");
        }

        var series = new TimeSeriesReader(root, tableCache);
        foreach (KeyGroup group in parameters)
        {
            if (TimeSeriesReader.IsSeries(group.First))
            {
                ReadSeries(group, series);
            }
            else
            {
                _parameters.Read(group, VariedEntries(group.Family, root, overridden));
            }
        }

        Controls = [.. controls.SelectMany(group => group.Fields()).Select(new ControlReader(formulas).Read)];
        foreach (Field entry in definitions.SelectMany(group => group.Fields()))
        {
            Define(entry.Key, _formulas.Read(entry, Scope.Running));
        }

        States = ReadStates(model, states);
    }

    /// <summary>Like the definitions, they grow while later sections share their sums.</summary>
    public List<Parameter> Parameters => _parameters.Parameters;

    public List<StateFormulas> States { get; }

    public List<ControlFormulas> Controls { get; }

    public List<Definition> Definitions { get; } = [];

    public List<Flow> Flows => _flows.Flows;

    private IndexSpace Space => _formulas.Symbols.Space;

    private List<KeyGroup> Declare(Field model, string key, int limit, FamilyKind kind)
    {
        List<KeyGroup> groups = Space.Declare(model.EntriesOf(key, limit), KindOf, limit);
        foreach (KeyGroup group in groups)
        {
            SymbolKind symbol = KindOf(group.First) switch
            {
                FamilyKind.Parameter => SymbolKind.Parameter,
                FamilyKind.State => SymbolKind.State,
                FamilyKind.Control => SymbolKind.Control,
                _ => SymbolKind.Definition,
            };
            group.RequireComplete();
            _formulas.Symbols.Declare(
                group.Name, group.Family is null ? symbol : SymbolKind.Family, model.Origin, group.First.Line);
            foreach (string element in group.Family is { IsMatrix: false } family ? family.Elements : [])
            {
                _formulas.Symbols.Declare(element, symbol, model.Origin, group.First.Line);
            }
        }

        return groups;

        // To the rest of the program, a parameter that follows a series is a definition in terms of t.
        FamilyKind KindOf(Field entry) =>
            kind == FamilyKind.Parameter && TimeSeriesReader.IsSeries(entry) ? FamilyKind.Definition : kind;
    }

    /// <summary>The entries of a matrix that an override or a later section names.</summary>
    private HashSet<int> VariedEntries(Family? family, Field root, ImmutableHashSet<string> overridden)
    {
        if (family is not { IsMatrix: true })
        {
            return [];
        }

        List<Field> written =
        [
            .. root.EntriesOf("estimate"), .. root.EntriesOf("uncertainty"),
            .. root["plant"]?.EntriesOf("parameters") ?? [], .. root["stress"]?.EntriesOf("drift") ?? [],
            .. overridden.Select(name => root with { Key = name }),
        ];

        // Several sections may name one entry, so each key is expanded by itself.
        written.RemoveAll(entry => IndexedKeys.NameOf(entry) != family.Name);
        return [.. written.SelectMany(entry => Space.Covered(family, entry).Take(Limits.Parameters + 1))];
    }

    private void ReadSeries(KeyGroup group, TimeSeriesReader series)
    {
        foreach ((int element, IndexedKey key, Binding at) in group.Elements())
        {
            Field entry = group.FieldOf(element, key, at);
            Define(entry.Key, TimeSeriesReader.IsSeries(entry) ? series.Read(key, at) : _formulas.Read(entry, Scope.Schedule));
        }
    }

    private List<StateFormulas> ReadStates(Field model, List<KeyGroup> groups)
    {
        Dictionary<string, Formula> rates = ReadEquations(model, "dynamics");
        model.EntriesOf("flows").ForEach(_flows.Read);
        Dictionary<string, Formula> noise = ReadEquations(model, "noise");
        List<(int Rank, StateFormulas State)> states = [];
        foreach (KeyGroup group in groups)
        {
            foreach ((int element, IndexedKey key, Binding at) in group.Elements())
            {
                Field state = group.FieldOf(element, key, at);
                Formula initial = _values.NumberOf(key, at) is { } number
                    ? new Formula(UserText.Number(number), new NumberExpression(number), state.Line)
                    : _formulas.Read(ValueReader.ItemOf(key, at) with { Binding = state.Binding }, Scope.Constant);
                Formula? dynamics = rates.GetValueOrDefault(state.Key);
                Formula rate = _flows.RateOf(state, dynamics)
                    ?? throw state.Error($"the state '{state.Key}' has no equation under model.dynamics, and no flow");
                int rank = group.Family is { IsSuffixed: true } ? element : int.MaxValue;
                states.Add((rank, new StateFormulas(state.Key, initial, rate, noise.GetValueOrDefault(state.Key))
                {
                    Dynamics = dynamics,
                }));
            }
        }

        return [.. states.OrderBy(each => each.Rank).Select(each => each.State)];
    }

    private void AddShared(Definition sum, SymbolKind kind)
    {
        if (kind == SymbolKind.Parameter)
        {
            _parameters.AddShared(sum);
        }
        else
        {
            Define(sum.Name, sum.Formula);
        }
    }

    private void Define(string name, Formula formula)
    {
        _formulas.Symbols.Define(name, formula);
        Definitions.Add(new Definition(name, formula));
    }

    private Dictionary<string, Formula> ReadEquations(Field model, string key)
    {
        Dictionary<string, Formula> equations = [];
        foreach (Field entry in Space.Elements(model.EntriesOf(key)))
        {
            _formulas.Symbols.Require(entry, SymbolKind.State);
            if (!equations.TryAdd(entry.Key, _formulas.Read(entry, Scope.Running)))
            {
                throw entry.Error($"'{entry.Key}' is given twice: it is also on line {equations[entry.Key].Line}");
            }
        }

        return equations;
    }
}
