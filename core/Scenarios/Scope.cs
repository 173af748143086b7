namespace EpiMpc.Scenarios;

/// <summary>What an expression depends on besides parameters, or what it may depend on.</summary>
[Flags]
internal enum Uses
{
    None = 0,
    Time = 1,
    FinalTime = 2,
    States = 4,
    Controls = 8,
    Definitions = 16,
}

/// <summary>What the expressions in one place may use, and that rule in the words of a message.</summary>
internal sealed record Scope(Uses Allowed, string Rule)
{
    private const Uses Trajectory = Uses.Time | Uses.States | Uses.Definitions;

    public static readonly Scope Constant = new(Uses.None, "only numbers and parameters are allowed there");
    public static readonly Scope Schedule = new(Uses.Time, "only t and parameters are allowed there");
    public static readonly Scope Running = new(Trajectory | Uses.Controls, "it is allowed only in terminal terms");
    public static readonly Scope Operand = new(Running.Allowed, "it is allowed only outside the brackets");
    public static readonly Scope Terminal = new(Trajectory | Uses.FinalTime, "no control acts at the final time");
    public static readonly Scope Feedback =
        new(Trajectory, "only t, parameters, states and definitions of them are allowed there");
}
