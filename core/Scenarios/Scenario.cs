using System.Collections.Immutable;

namespace EpiMpc.Scenarios;

/// <summary>A model with its objective, constraints and settings. It is immutable, and valid once it exists.</summary>
public sealed partial class Scenario
{
    // A time within this many days of midnight is midnight, whatever rounding has done to it.
    private const double DayRounding = 1e-6;

    internal Scenario()
    {
    }

    /// <summary>A copy, for an initializer to change.</summary>
    internal Scenario(Scenario other)
    {
        Name = other.Name;
        Description = other.Description;
        TimeUnit = other.TimeUnit;
        Origin = other.Origin;
        Text = other.Text;
        TextWithoutPlant = other.TextWithoutPlant;
        Parameters = other.Parameters;
        States = other.States;
        Controls = other.Controls;
        Rules = other.Rules;
        HoldsForPeriod = other.HoldsForPeriod;
        Definitions = other.Definitions;
        RunningCost = other.RunningCost;
        TerminalCost = other.TerminalCost;
        PathConstraints = other.PathConstraints;
        TerminalConstraints = other.TerminalConstraints;
        Functionals = other.Functionals;
        Past = other.Past;
        PosteriorStart = other.PosteriorStart;
        Horizon = other.Horizon;
        Mpc = other.Mpc;
        PlantParameters = other.PlantParameters;
        Labels = other.Labels;
        Inference = other.Inference;
        Stress = other.Stress;
        Thresholds = other.Thresholds;
        Symbols = other.Symbols;
        Flows = other.Flows;
        Individuals = other.Individuals;
        IsBetweenJumps = other.IsBetweenJumps;
        Tables = other.Tables;
        Reread = other.Reread;
        Formulas = other.Formulas;
        Overrides = other.Overrides;
        RiskOverride = other.RiskOverride;
    }

    /// <summary>The scenario's name.</summary>
    public string Name { get; internal init; } = "";

    /// <summary>What the scenario is about, in its author's words.</summary>
    public string? Description { get; internal init; }

    /// <summary><c>day</c>, <c>week</c>, <c>month</c> or <c>year</c>, if the scenario says.</summary>
    public string? TimeUnit { get; internal init; }

    /// <summary>A unit of time that has no name counts as a day.</summary>
    internal double DaysPerUnit => DaysIn(TimeUnit);

    /// <summary>The states, in the order that every array of states follows.</summary>
    public IReadOnlyList<string> StateNames => field ??= [.. States.Select(state => state.Name)];

    /// <summary>The controls, in the order that every array of controls follows.</summary>
    public IReadOnlyList<string> ControlNames => field ??= [.. Controls.Select(control => control.Name)];

    /// <summary>The lowest and the highest value of each control.</summary>
    public IReadOnlyList<(double Min, double Max)> ControlBounds =>
        field ??= [.. Controls.Select(control => (control.Min, control.Max))];

    /// <summary>The horizon, or its upper bound if it is free; null if the scenario has none.</summary>
    public double? FinalTime => Horizon?.Max;

    /// <summary>The file, or the built-in name, that messages point to.</summary>
    internal string Origin { get; init; } = "";

    /// <summary>The YAML as it was read.</summary>
    internal string Text { get; init; } = "";

    /// <summary>The YAML for the controller: it has no <c>plant</c> section, and the other lines keep their numbers.</summary>
    internal string TextWithoutPlant { get; init; } = "";

    /// <summary>
    /// The same object in scenarios that differ only in numbers, which can therefore share compiled code.
    /// A copy gets a new one unless its initializer says otherwise.
    /// </summary>
    internal object Equations { get; init; } = new();

    /// <summary>The parameter values that replace those in <see cref="Text"/>; <see cref="Parameters"/> includes them.</summary>
    internal ImmutableSortedDictionary<string, double> Overrides { get; init; } =
        ImmutableSortedDictionary.Create<string, double>(StringComparer.Ordinal);

    /// <summary>The risk that replaces that in <see cref="Text"/>; <see cref="Mpc"/> includes it.</summary>
    internal double? RiskOverride { get; init; }

    internal ImmutableArray<Parameter> Parameters { get; init; } = [];

    internal ImmutableArray<StateVariable> States { get; init; } = [];

    internal ImmutableArray<ControlVariable> Controls { get; init; } = [];

    /// <summary>For each control, how it may change over time.</summary>
    internal ImmutableArray<ControlRules> Rules { get; init; } = [];

    /// <summary>Whether a control with no <c>hold</c> of its own is held for a period, as it is in a run of reports.</summary>
    internal bool HoldsForPeriod { get; init; }

    /// <summary>Whether any control is less than free.</summary>
    internal bool RestrictsControls => Rules.Any(rules => rules.Restricts || (HoldsForPeriod && rules.Hold is null));

    /// <summary>The time between samples; 0 if the scenario has neither a period nor a horizon.</summary>
    internal double Period => Mpc.Period ?? (Horizon?.Max / MpcSettings.DefaultPeriods) ?? 0;

    internal ImmutableArray<Definition> Definitions { get; init; } = [];

    internal Formula? RunningCost { get; init; }

    /// <summary>Like the terminal constraints, it never depends on a control, and <c>t</c> in it means <c>T</c>.</summary>
    internal Formula? TerminalCost { get; init; }

    internal ImmutableArray<Constraint> PathConstraints { get; init; } = [];

    internal ImmutableArray<Constraint> TerminalConstraints { get; init; } = [];

    /// <summary>The path constraints, then the terminal ones. A constraint's number is its place here.</summary>
    internal ImmutableArray<Constraint> Constraints =>
        field.IsDefault ? field = PathConstraints.AddRange(TerminalConstraints) : field;

    /// <summary>The calls of <c>peak</c>, <c>integral</c> and <c>at</c> in the terminal terms.</summary>
    internal ImmutableArray<Functional> Functionals { get; init; } = [];

    /// <summary>Each functional's value over the part of a run that has already happened; empty if none has.</summary>
    internal ImmutableArray<double> Past { get; init; } = [];

    /// <summary>A scenario that is only for estimation has no horizon.</summary>
    internal Horizon? Horizon { get; init; }

    internal MpcSettings Mpc { get; init; } = new(null, false, null);

    /// <summary>Parameters of the simulated world, as formulas of <c>t</c> and the model's parameters.</summary>
    internal ImmutableArray<Definition> PlantParameters { get; init; } = [];

    internal ImmutableDictionary<string, Label> Labels { get; init; } = ImmutableDictionary<string, Label>.Empty;

    /// <summary>Absent from a scenario with no <c>uncertainty</c>, <c>observations</c>, <c>estimate</c> or <c>feed</c>.</summary>
    internal InferenceSettings? Inference { get; init; }

    internal StressDeclarations Stress { get; init; } = new([], [], 0, false);

    /// <summary>The rules of the threshold policy, at most one a control.</summary>
    internal ImmutableArray<ThresholdRule> Thresholds { get; init; } = [];

    internal SymbolTable Symbols { get; init; } = new();

    /// <summary>What the states, controls, horizon and period are worked out from.</summary>
    internal ScenarioFormulas Formulas { get; init; } = new([], [], null, new MpcFormulas(null, false, null));

    /// <summary>The whole days from t = 0 to the end of the day that is running, or just ending, at a time.</summary>
    internal double DayOf(double time) => Math.Ceiling((time * DaysPerUnit) - DayRounding);

    internal static double DaysIn(string? unit) => unit switch { "week" => 7, "month" => 365.25 / 12, "year" => 365.25, _ => 1 };
}
