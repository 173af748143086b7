using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>What a control's rules add to the compiled problem. Their numbers are parameters, and add nothing.</summary>
internal readonly record struct ControlStructure(bool IsHeld, bool LimitsChange, bool PricesChange)
{
    /// <summary>Whether a stage needs to know the control's value in the stage before.</summary>
    public bool NeedsMemory => IsHeld || PricesChange;

    public static ControlStructure Of(Scenario scenario, int control)
    {
        ControlRules rules = scenario.Rules[control];
        return new ControlStructure(
            IsHeld: scenario.IsHeld(control),
            LimitsChange: rules.MaxChange > 0 && double.IsFinite(rules.MaxChange),
            PricesChange: rules.ChangeCost > 0);
    }
}
