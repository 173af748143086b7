using System.Collections.Immutable;
using static EpiMpc.UserText;

namespace EpiMpc.Scenarios;

/// <summary>Works out, and checks, the bounds and the rules of one control.</summary>
internal sealed class ControlEvaluator(ScenarioEvaluator evaluator, ControlFormulas control)
{
    private readonly string _name = $"control '{control.Name}'";

    public (ControlVariable Variable, ControlRules Rules) Evaluate(Horizon? horizon)
    {
        ImmutableArray<ControlLevel> levels = Levels();
        ControlVariable variable = levels.IsEmpty ? Continuous() : Stepwise(levels);
        RuleFormulas written = control.Rules;
        var rules = new ControlRules
        {
            Levels = levels,
            Hold = Hold(horizon),
            MinDuration = BlockLength(written.MinDuration, "min_duration", horizon) ?? 0,
            MaxChange = NonNegative(written.MaxChange, "max_change") ?? double.PositiveInfinity,
            ChangeCost = NonNegative(written.ChangeCost, "change_cost") ?? 0,
            Initial = written.Initial is null ? null : Within(written.Initial, "initial value", variable.Min, variable.Max),
            Notice = NonNegative(written.Notice, "notice") ?? 0,
        };
        RequireReachableLevel(rules);
        return (variable, rules == ControlRules.Free ? ControlRules.Free : rules);
    }

    private ControlVariable Continuous()
    {
        double min = evaluator.ValueOf(control.Min!, $"the min of {_name}");
        double max = evaluator.ValueOf(control.Max!, $"the max of {_name}");
        if (min > max)
        {
            throw evaluator.Error(
                control.Min!, $"the bounds of {_name} are the wrong way round: min {Number(min)} is above max {Number(max)}");
        }

        return new ControlVariable(control.Name, min, max, Within(control.Baseline ?? control.Min!, "baseline", min, max));
    }

    private ControlVariable Stepwise(ImmutableArray<ControlLevel> levels)
    {
        double baseline = levels[0].Value;
        if (control.Baseline is { } written)
        {
            baseline = evaluator.ValueOf(written, $"the baseline of {_name}");
            if (!levels.Any(level => level.Value == baseline))
            {
                throw evaluator.Error(written, $"the baseline {Number(baseline)} of {_name} is not one of its levels");
            }
        }

        return new ControlVariable(control.Name, levels[0].Value, levels[^1].Value, baseline);
    }

    private ImmutableArray<ControlLevel> Levels()
    {
        if (control.Rules.Levels.Count == 0)
        {
            return [];
        }

        SortedDictionary<double, string?> names = [];
        foreach ((string? name, Formula formula) in control.Rules.Levels)
        {
            double value = evaluator.ValueOf(formula, $"a level of {_name}");
            if (!names.TryAdd(value, name))
            {
                throw evaluator.Error(formula, $"{_name} has two levels of the value {Number(value)}");
            }
        }

        return [.. names.Select(level => new ControlLevel(level.Value, level.Key))];
    }

    private double? Hold(Horizon? horizon)
    {
        if (control.Rules.HoldsForHorizonAt is not { } line)
        {
            return BlockLength(control.Rules.Hold, "hold", horizon);
        }

        return horizon?.Max ?? throw evaluator.Error(line, $"{_name} has 'hold: horizon', but the scenario has no 'horizon'");
    }

    // Each block needs an interval of the plan, so blocks are limited as intervals are.
    private double? BlockLength(Formula? formula, string key, Horizon? horizon)
    {
        double? length = NonNegative(formula, key);
        if (length > 0 && horizon?.Max / length > Limits.Intervals)
        {
            throw evaluator.Error(
                formula!, $"the {key} of {_name} cuts the horizon into more than the limit of {Limits.Intervals} blocks", true);
        }

        return length;
    }

    private double? NonNegative(Formula? formula, string key)
    {
        if (formula is null)
        {
            return null;
        }

        double value = evaluator.ValueOf(formula, $"the {key} of {_name}");
        return value >= 0
            ? value
            : throw evaluator.Error(formula, $"the {key} of {_name} must be 0 or more, not {Number(value)}");
    }

    private double Within(Formula formula, string what, double min, double max)
    {
        double value = evaluator.ValueOf(formula, $"the {what} of {_name}");
        if (value < min || value > max)
        {
            throw evaluator.Error(
                formula, $"the {what} {Number(value)} of {_name} is outside its bounds, {Number(min)} to {Number(max)}");
        }

        return value;
    }

    private void RequireReachableLevel(ControlRules rules)
    {
        if (rules is { IsStepwise: true, Initial: { } initial }
            && Math.Abs(rules.NearestLevel(initial).Value - initial) > rules.MaxChange)
        {
            throw evaluator.Error(
                control.Rules.Initial!, $"no level of {_name} is within its max_change of its initial value, {Number(initial)}");
        }
    }
}
