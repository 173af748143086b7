using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization;

/// <summary>
/// Controls over a horizon with the states that they lead to, in the scenario's order and units.
/// It carries its multipliers too, so it is all that a warm start needs.
/// </summary>
public sealed class Plan
{
    private double _cost;
    private ImmutableArray<double> _variationPrices = [];

    internal Plan(Schedule schedule) => Schedule = schedule;

    /// <summary>The controls and the grid of times.</summary>
    public Schedule Schedule { get; }

    /// <summary>For each state, its predicted value at each time of the schedule.</summary>
    public ImmutableArray<ImmutableArray<double>> States { get; internal init; } = [];

    /// <summary>For each state and time, minus the derivative of the remaining cost by that state.</summary>
    public ImmutableArray<ImmutableArray<double>> Costates { get; internal init; } = [];

    /// <summary>The objective from the plan's first time to its last.</summary>
    public double Cost { get => _cost; internal init => _cost = value; }

    /// <summary>For each control and interval, the slope of the maximised Hamiltonian: positive at the upper bound.</summary>
    internal ImmutableArray<ImmutableArray<double>> SwitchingFunctions { get; init; } = [];

    /// <summary>For each path constraint and interval, the cost saved per unit of relaxation and of time.</summary>
    internal ImmutableArray<ImmutableArray<double>> PathMultipliers { get; init; } = [];

    /// <summary>
    /// For each terminal constraint, the cost saved per unit of relaxation; for an equality, of a higher bound.
    /// </summary>
    internal ImmutableArray<double> TerminalMultipliers { get; init; } = [];

    /// <summary>The Runge-Kutta steps that each interval needed.</summary>
    internal Substeps Substeps { get; init; } = 1;

    /// <summary>The working bounds that the plan was found within; empty stands for the scenario's.</summary>
    internal ImmutableArray<ControlVariable> Bounds { get; init; } = [];

    /// <summary>For each control, the price on its changes that kept it from chattering; empty if none needed one.</summary>
    internal ImmutableArray<double> VariationPrices { get => _variationPrices; init => _variationPrices = value; }

    /// <summary>A robust plan has one for each parameter scenario, and shows the first with the expected cost.</summary>
    internal ImmutableArray<Plan> Branches { get; init; } = [];

    /// <summary>A plan that came from the solver has multipliers, and one that came from a simulation has none.</summary>
    internal bool HasMultipliers => !Costates.IsEmpty;

    /// <summary>A plan with no interval: only a state at a time.</summary>
    internal static Plan At(Scenario scenario, double time, ImmutableArray<double> state, double cost = 0) =>
        new(new Schedule([time], ImmutableArray.CreateRange(scenario.Controls, _ => ImmutableArray<double>.Empty)))
        {
            States = ImmutableArray.CreateRange(state, value => ImmutableArray.Create(value)),
            Cost = cost,
        };

    /// <summary>The plan for one parameter scenario. A plan without branches serves for all.</summary>
    internal Plan Branch(int scenario) => scenario < Branches.Length ? Branches[scenario] : this;

    /// <summary>For each path constraint and then each terminal one, the cost saved per unit of relaxation throughout.</summary>
    internal double[] ConstraintPrices()
    {
        return [.. PathMultipliers.Select(Integral), .. TerminalMultipliers.Select(Math.Abs)];

        double Integral(ImmutableArray<double> rates) =>
            rates.Select((rate, k) => Math.Abs(rate) * (Schedule.Times[k + 1] - Schedule.Times[k])).Sum();
    }

    internal Plan WithoutMultipliers(ImmutableArray<ControlVariable>? bounds = null) => new(Schedule)
    {
        States = States,
        Cost = Cost,
        Substeps = Substeps,
        Bounds = bounds ?? Bounds,
        VariationPrices = VariationPrices,
        Branches = ImmutableArray.CreateRange(Branches, static (branch, given) => branch.WithoutMultipliers(given), bounds),
    };

    internal Plan WithVariationPrices(ImmutableArray<double> prices, double cost)
    {
        var copy = (Plan)MemberwiseClone();
        copy._variationPrices = prices;
        copy._cost = cost;
        return copy;
    }

    /// <summary>Room for the states, the controls and the time, followed by the parameters.</summary>
    internal double[] NewPoint(double[] parameters) =>
        [.. new double[States.Length + Schedule.Controls.Length + 1], .. parameters];

    /// <summary>Writes a node's states, controls and time into a point from <see cref="NewPoint"/>.</summary>
    internal void CopyNode(int node, Span<double> point)
    {
        for (int i = 0; i < States.Length; i++)
        {
            point[i] = States[i][node];
        }

        Schedule.CopyControls(Math.Min(node, Schedule.Intervals - 1), point.Slice(States.Length, Schedule.Controls.Length));
        point[States.Length + Schedule.Controls.Length] = Schedule.Times[node];
    }

    /// <summary>The states at a time, linear between the nodes and constant outside them.</summary>
    internal ImmutableArray<double> StateAt(double time)
    {
        if (Schedule.Intervals == 0)
        {
            return ImmutableArray.CreateRange(States, values => values[0]);
        }

        int k = Schedule.IntervalAt(time);
        double fraction = Math.Clamp((time - Schedule.Times[k]) / (Schedule.Times[k + 1] - Schedule.Times[k]), 0, 1);
        return ImmutableArray.CreateRange(States, values => double.Lerp(values[k], values[k + 1], fraction));
    }
}
