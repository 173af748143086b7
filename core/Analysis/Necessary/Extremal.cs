namespace EpiMpc.Analysis.Necessary;

/// <summary>What the adjoint equations give on one interval. Single numbers are means over it.</summary>
/// <param name="Multipliers">Each path constraint's, per unit of time. That of one on states acts at the interval's end.</param>
/// <param name="StartCostates">The costates just after the interval's start.</param>
/// <param name="EndCostates">The costates just before its end, and so before any jump there.</param>
/// <param name="Middle">The whole point half way through.</param>
/// <param name="Means">The Hamiltonian, its slope by time and its size; then three numbers for each control.</param>
internal sealed record AdjointInterval(
    double[] Multipliers, double[] StartCostates, double[] EndCostates, double[] Middle, double[] Means)
{
    public const int TimeSlopeIndex = 1;
    private const int FirstSlope = 3;

    public double Hamiltonian => Means[0];

    public double TimeSlope => Means[TimeSlopeIndex];

    /// <summary>The sum of the absolute values of the Hamiltonian's terms, which may cancel in its value.</summary>
    public double Size => Means[2];

    /// <summary>The slope of the Hamiltonian by a control, with the constraints adjoined.</summary>
    public double Slope(int control) => Means[FirstSlope + (3 * control)];

    /// <summary>The same slope without the constraints.</summary>
    public double Switching(int control) => Means[FirstSlope + (3 * control) + 1];

    public double SlopeSize(int control) => Means[FirstSlope + (3 * control) + 2];
}

/// <summary>Costates and multipliers along a whole plan.</summary>
/// <param name="Intervals">One for each interval.</param>
/// <param name="TerminalMultipliers">One for each terminal constraint.</param>
/// <param name="Levels">By interval, the Hamiltonian plus what time has still to add to it; constant at an optimum.</param>
/// <param name="TimeGain">The cost saved per unit of a later final time.</param>
internal sealed record Extremal(AdjointInterval[] Intervals, double[] TerminalMultipliers, double[] Levels, double TimeGain)
{
    public double Costate(int state, int node) =>
        node == 0 ? Intervals[0].StartCostates[state] : Intervals[node - 1].EndCostates[state];
}
