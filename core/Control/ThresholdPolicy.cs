using System.Collections.Immutable;
using EpiMpc.Scenarios;

namespace EpiMpc.Control;

/// <summary>Switches controls on and off by the scenario's rules. It remembers which are on, so it serves one run.</summary>
internal sealed class ThresholdPolicy
{
    private readonly Scenario _scenario;
    private readonly Dictionary<string, double> _values;
    private readonly HashSet<string> _switchedOn = [];

    /// <exception cref="ScenarioException">The scenario has no rules.</exception>
    public ThresholdPolicy(Scenario scenario)
    {
        _scenario = scenario.Thresholds.IsEmpty
            ? throw new ScenarioException(scenario.Origin, 0, "the threshold policy needs 'threshold' in the scenario")
            : scenario;
        _values = scenario.Parameters.ToDictionary(parameter => parameter.Name, parameter => parameter.Value);
        foreach (ControlVariable control in scenario.Controls)
        {
            _values[control.Name] = control.Baseline;
        }
    }

    /// <summary>The controls to hold until the next sample. One with no rule, or switched off, is at its baseline.</summary>
    /// <exception cref="NoSolutionException">A rule is not a number at this state.</exception>
    public ImmutableArray<double> Decide(double time, ImmutableArray<double> state)
    {
        _values["t"] = time;
        foreach ((string name, double value) in _scenario.StateNames.Zip(state))
        {
            _values[name] = value;
        }

        foreach (Definition definition in _scenario.Definitions)
        {
            _values[definition.Name] = definition.Formula.Root.Evaluate(name => _values[name]);
        }

        return ImmutableArray.CreateRange(_scenario.Controls, control =>
            _scenario.Thresholds.FirstOrDefault(rule => rule.Control == control.Name) is { } rule && Switch(rule)
                ? Math.Clamp(rule.Value is null ? control.Max : ValueOf(rule.Value), control.Min, control.Max)
                : control.Baseline);
    }

    private bool Switch(ThresholdRule rule)
    {
        double quantity = ValueOf(rule.Quantity), on = ValueOf(rule.On), off = ValueOf(rule.Off), sign = on >= off ? 1 : -1;
        if (sign * quantity >= sign * on)
        {
            _switchedOn.Add(rule.Control);
        }
        else if (sign * quantity <= sign * off)
        {
            _switchedOn.Remove(rule.Control);
        }

        return _switchedOn.Contains(rule.Control);
    }

    private double ValueOf(Formula formula) => formula.Root.Evaluate(name => _values[name]) is var value && !double.IsNaN(value)
        ? value
        : throw new NoSolutionException($"{_scenario.Origin}:{formula.Line}: {UserText.Quote(formula.Text)} in the threshold "
            + $"rule is not a number at t = {UserText.Number(_values["t"])}");
}
