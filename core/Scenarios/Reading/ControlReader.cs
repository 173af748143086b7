using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads one entry of <c>model.controls</c>: its bounds or levels, and the rules for its changes.</summary>
internal sealed class ControlReader(FormulaReader formulas)
{
    private static readonly string[] Keys =
        ["min", "max", "baseline", "hold", "levels", "min_duration", "max_change", "change_cost", "initial", "notice"];

    public ControlFormulas Read(Field entry)
    {
        if (!entry.IsMapping)
        {
            throw entry.Error($"the control '{entry.Key}' needs bounds, as in {{min: 0, max: 1}}");
        }

        entry.WithKeys(Keys);
        if (entry["levels"] is null)
        {
            Formula? min = Constant(entry.Required("min"));
            Formula? max = Constant(entry.Required("max"));
            return new ControlFormulas(entry.Key, min, max, Constant(entry["baseline"]), Rules(entry));
        }

        if ((entry["min"] ?? entry["max"]) is { } bound)
        {
            throw bound.Error($"the control '{entry.Key}' has 'levels', which replace 'min' and 'max'; leave those out");
        }

        RuleFormulas rules = Rules(entry);
        return new ControlFormulas(entry.Key, null, null, LevelOrConstant(entry["baseline"], rules.Levels), rules);
    }

    private RuleFormulas Rules(Field entry)
    {
        Field? hold = entry["hold"];
        bool holdsForHorizon = hold?.Scalar() == "horizon";
        List<(string? Name, Formula Value)> levels = Levels(entry);
        return new RuleFormulas
        {
            Levels = levels,
            Hold = holdsForHorizon ? null : Constant(hold),
            HoldsForHorizonAt = holdsForHorizon ? hold!.Line : null,
            MinDuration = Constant(entry["min_duration"]),
            MaxChange = Constant(entry["max_change"]),
            ChangeCost = Constant(entry["change_cost"]),
            Initial = LevelOrConstant(entry["initial"], levels),
            Notice = Constant(entry["notice"]),
        };
    }

    private List<(string? Name, Formula Value)> Levels(Field control)
    {
        if (control["levels"] is not { } field)
        {
            return [];
        }

        List<Field> entries = field.IsMapping ? control.EntriesOf("levels") : field.Items();
        if (entries.Count is 0 or > Limits.Levels)
        {
            string cause = $"the control '{control.Key}' needs from 1 to {Limits.Levels} levels, not {entries.Count}";
            throw field.Error(cause, isOverLimit: entries.Count > 0);
        }

        return entries.ConvertAll(entry => (field.IsMapping ? NameOf(entry) : null, Constant(entry)!));
    }

    // A level's name is only ever shown, so it may be any words on one line, such as "tier 2".
    private static string NameOf(Field level)
    {
        if (string.IsNullOrWhiteSpace(level.Key) || level.Key.Length > Limits.NameLength || level.Key.Any(char.IsControl))
        {
            throw level.Error(
                $"the name of a level must be 1 to {Limits.NameLength} characters on one line, not {UserText.Quote(level.Key)}");
        }

        return level.Key;
    }

    private Formula? LevelOrConstant(Field? field, IReadOnlyList<(string? Name, Formula Value)> levels) =>
        field is null ? null : levels.FirstOrDefault(level => level.Name == field.Scalar()).Value ?? Constant(field);

    private Formula? Constant(Field? field) => formulas.ReadOptional(field, Scope.Constant);
}
