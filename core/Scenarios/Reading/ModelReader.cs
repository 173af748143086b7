using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the <c>model</c> section, and declares its names for the sections that use them.</summary>
internal sealed class ModelReader
{
    private readonly FormulaReader _formulas;

    public ModelReader(Field model, FormulaReader formulas)
    {
        _formulas = formulas;
        model.WithKeys(ScenarioLayout.Model);
        List<Field> parameters = Declare(model, "parameters", Limits.Parameters, SymbolKind.Parameter);
        List<Field> states = Declare(model, "states", Limits.States, SymbolKind.State);
        List<Field> controls = Declare(model, "controls", Limits.Controls, SymbolKind.Control);
        List<Field> definitions = Declare(model, "define", Limits.Definitions, SymbolKind.Definition);
        if (states.Count == 0)
        {
            throw (model["states"] ?? model).Error("model.states needs at least one state");
        }

        Parameters = parameters.ConvertAll(new ParameterReader(formulas).Read);
        Controls = controls.ConvertAll(new ControlReader(formulas).Read);
        Definitions = definitions.ConvertAll(ReadDefinition);
        Dictionary<string, Formula> rates = ReadEquations(model, "dynamics");
        Dictionary<string, Formula> noise = ReadEquations(model, "noise");
        States = states.ConvertAll(state => new StateFormulas(
            state.Key,
            formulas.Read(state, Scope.Constant),
            rates.GetValueOrDefault(state.Key)
                ?? throw state.Error($"the state '{state.Key}' has no equation under model.dynamics"),
            noise.GetValueOrDefault(state.Key)));
    }

    public List<Parameter> Parameters { get; }

    public List<StateFormulas> States { get; }

    public List<ControlFormulas> Controls { get; }

    public List<Definition> Definitions { get; }

    private List<Field> Declare(Field model, string key, int limit, SymbolKind kind)
    {
        List<Field> entries = model.EntriesOf(key, limit);
        _formulas.Symbols.Declare(entries, kind);
        return entries;
    }

    private Definition ReadDefinition(Field entry)
    {
        Formula formula = _formulas.Read(entry, Scope.Running);
        _formulas.Symbols.Define(entry.Key, formula);
        return new Definition(entry.Key, formula);
    }

    private Dictionary<string, Formula> ReadEquations(Field model, string key)
    {
        Dictionary<string, Formula> equations = [];
        foreach (Field entry in model.EntriesOf(key))
        {
            _formulas.Symbols.Require(entry, SymbolKind.State);
            equations[entry.Key] = _formulas.Read(entry, Scope.Running);
        }

        return equations;
    }
}
