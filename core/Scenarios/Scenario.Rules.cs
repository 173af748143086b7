using System.Runtime.CompilerServices;
using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

public sealed partial class Scenario
{
    private static readonly ConditionalWeakTable<object, object> FreeEquations = [];

    /// <summary>Whether any control has levels.</summary>
    internal bool HasLevels => Rules.Any(rules => rules.IsStepwise);

    /// <summary>Whether there is an objective. A scenario that only estimates or simulates may have none.</summary>
    internal bool HasCost => RunningCost is not null || TerminalCost is not null;

    /// <summary>Whether a control keeps each value for a time of its own, rather than for an interval of the solver's.</summary>
    internal bool IsHeld(int control) =>
        Rules[control] is { Hold: > 0 } or { IsStepwise: true } or { MinDuration: > 0 } or { MaxChange: < double.MaxValue }
        || (HoldsForPeriod && Rules[control].Hold is null);

    /// <summary>Whether each marked control is held.</summary>
    internal bool AreHeld(bool[] controls)
    {
        for (int j = 0; j < controls.Length; j++)
        {
            if (controls[j] && !IsHeld(j))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>A copy in which every control is free within its bounds, or between its lowest and highest levels.</summary>
    internal Scenario WithoutRules()
    {
        if (!RestrictsControls)
        {
            return this;
        }

        return new Scenario(this)
        {
            Equations = FreeEquations.GetOrAdd(Equations, static _ => new object()),
            Rules = [.. Rules.Select(_ => ControlRules.Free)],
            HoldsForPeriod = false,
            Formulas = Formulas with { Controls = [.. Formulas.Controls.Select(Freed)] },
        };

        static ControlFormulas Freed(ControlFormulas control) => control with
        {
            Min = control.Min ?? Extreme(control.Rules, Operation.Min),
            Max = control.Max ?? Extreme(control.Rules, Operation.Max),
            Rules = new RuleFormulas(),
        };

        static Formula Extreme(RuleFormulas rules, Operation operation) => rules.Levels.Select(level => level.Value)
            .Aggregate((left, right) => left with { Root = new BinaryExpression(operation, left.Root, right.Root) });
    }
}
