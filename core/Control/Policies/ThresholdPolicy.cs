using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control.Policies;

/// <summary>
/// Bang-bang control with hysteresis. A rule switches its control on when its quantity reaches <c>on</c>, and off when it is
/// back at <c>off</c>; between the two, the control stays as it was. One with no rule, or switched off, is at its baseline.
/// </summary>
internal sealed class ThresholdPolicy(Scenario scenario, Plan nominal, double period)
    : FeedbackPolicy(scenario, nominal, nominal.Schedule, period)
{
    /// <summary>The memory says, by control, whether it is switched on.</summary>
    /// <exception cref="NoSolutionException">A rule is not a number at this state.</exception>
    protected override (ImmutableArray<double> Controls, object? Memory) Decide(
        double time, ImmutableArray<double> state, object? memory)
    {
        ImmutableArray<double> baselines = [.. Scenario.Controls.Select(control => control.Baseline)];
        Dictionary<string, double> values = SymbolValues.At(Scenario, time, state, baselines, []);
        bool[] isOn = memory is bool[] wasOn ? [.. wasOn] : [.. Scenario.Controls.Select(IsOnAtStart)];
        double[] controls = [.. baselines];
        foreach ((int j, ControlVariable control) in Scenario.Controls.Index())
        {
            if (Scenario.Thresholds.FirstOrDefault(rule => rule.Control == control.Name) is not { } rule)
            {
                continue;
            }

            isOn[j] = IsOn(rule, isOn[j], values);
            if (isOn[j])
            {
                double level = rule.Value is null ? control.Max : ValueOf(rule.Value, values);
                controls[j] = Math.Clamp(level, control.Min, control.Max);
            }
        }

        return ([.. controls], isOn);
    }

    private bool IsOnAtStart(ControlVariable control, int j) =>
        Scenario.PosteriorStart is { } posterior && posterior.Snapshot.Controls[j].Value != control.Baseline;

    private bool IsOn(ThresholdRule rule, bool wasOn, Dictionary<string, double> values)
    {
        double quantity = ValueOf(rule.Quantity, values);
        double on = ValueOf(rule.On, values);
        double off = ValueOf(rule.Off, values);

        // A rule whose 'on' is below its 'off' acts when the quantity falls.
        double sign = on >= off ? 1 : -1;
        return sign * quantity >= sign * on || (wasOn && sign * quantity > sign * off);
    }

    private double ValueOf(Formula formula, Dictionary<string, double> values)
    {
        double value = formula.Root.Evaluate(name => values[name]);
        if (double.IsNaN(value))
        {
            throw new NoSolutionException($"{Scenario.Origin}:{formula.Line}: {UserText.Quote(formula.Text)} in the threshold "
                + $"rule is not a number at t = {UserText.Number(values["t"])}");
        }

        return value;
    }
}
