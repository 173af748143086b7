using EpiMpc.Expressions;

namespace EpiMpc.Scenarios;

/// <summary>A <c>peak</c>, <c>integral</c> or <c>at</c> in the terminal terms: one number that a whole path gives.</summary>
/// <param name="Name">The call as it was written, without spaces. The terminal formulas know it by this name.</param>
/// <param name="Kind">Which of the three it is.</param>
/// <param name="Operand">A formula of the time, states, controls and definitions.</param>
/// <param name="TimeFormula">The time of an <c>at</c>, as a formula of the parameters.</param>
internal sealed record Functional(string Name, FunctionalKind Kind, Formula Operand, Formula? TimeFormula)
{
    // A sample's time may differ from the time that was asked for by this share, through rounding.
    private const double TimeRounding = 1e-10;

    /// <summary>
    /// The time of an <c>at</c>, at the scenario's parameters. It sees the controls that lead up to it. If a plan ends
    /// sooner, the plan's end stands for it.
    /// </summary>
    public double Time { get; init; }

    /// <summary>Whether it is an <c>at</c> whose time has come.</summary>
    public bool IsDueBy(double time) => Kind == FunctionalKind.At && Time <= time + (TimeRounding * Math.Abs(time));

    /// <summary>What it counts of the past when there is none.</summary>
    public double WithoutPast => Kind == FunctionalKind.Peak ? double.NegativeInfinity : 0;
}
