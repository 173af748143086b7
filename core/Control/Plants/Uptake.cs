using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Plants;

/// <summary>What comes of advice u: baseline + share × (u - baseline), after u is held within its control's bounds.</summary>
/// <param name="controls">The plant's controls.</param>
/// <param name="shares">By control, the share of an advised departure from its baseline that takes place.</param>
internal sealed class Uptake(ImmutableArray<ControlVariable> controls, ImmutableArray<double> shares)
{
    /// <summary>Everything that the bounds allow takes place.</summary>
    public static Uptake Full(Scenario scenario) => new(scenario.Controls, [.. scenario.Controls.Select(_ => 1.0)]);

    public Schedule Of(Schedule advised) => new(
        advised.Times, [.. advised.Controls.Select((values, j) => ImmutableArray.CreateRange(values, value => Of(j, value)))]);

    /// <summary>The rules that the applied control obeys when the advised one obeys these.</summary>
    public ControlRules Of(int j, ControlRules rules) => shares[j] == 1 ? rules : rules with
    {
        Levels = [.. rules.Levels.Select(level => level with { Value = Of(j, level.Value) }).DistinctBy(level => level.Value)],
        MaxChange = double.IsFinite(rules.MaxChange) ? shares[j] * rules.MaxChange : rules.MaxChange,
        Initial = rules.Initial is { } initial ? Of(j, initial) : null,
    };

    public double Of(int j, double advised)
    {
        ControlVariable control = controls[j];
        double possible = Math.Clamp(advised, control.Min, control.Max);

        // The formula would round a value that is to be applied in full.
        return shares[j] == 1 ? possible : control.Baseline + (shares[j] * (possible - control.Baseline));
    }
}
