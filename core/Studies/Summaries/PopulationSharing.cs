using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Studies.Summaries;

/// <summary>
/// The yardstick of an allocation: at each moment, as much of each supply as the allocation used, shared in proportion to
/// population. What an element cannot take within its bounds goes to the others. All other controls stay as they were.
/// </summary>
internal sealed class PopulationSharing
{
    private readonly Scenario _scenario;
    private readonly IReadOnlyList<Allocation> _allocations;
    private readonly Simulator _simulator;
    private readonly bool _followsStates;

    /// <summary>By control, what a unit took at the start of the last interval.</summary>
    private readonly Dictionary<int, double> _lastPerUnit = [];

    private PopulationSharing(Scenario scenario, IReadOnlyList<Allocation> allocations, Simulator simulator)
    {
        _scenario = scenario;
        _allocations = allocations;
        _simulator = simulator;
        _followsStates = allocations.SelectMany(allocation => allocation.Supply.Consumptions.Values)
            .Any(consumption => scenario.Symbols.UsesOf(consumption.PerUnit).HasFlag(Uses.States));
    }

    /// <param name="scenario">The model.</param>
    /// <param name="path">What was done.</param>
    /// <param name="allocations">Those of the path.</param>
    /// <param name="simulator">The same world, recording from the path's start.</param>
    /// <param name="cancellation">Stops the simulation.</param>
    /// <exception cref="NoSolutionException">The model cannot be simulated so.</exception>
    public static Outcome Simulate(
        Scenario scenario, Trajectory path, IReadOnlyList<Allocation> allocations, Simulator simulator,
        CancellationToken cancellation)
    {
        var sharing = new PopulationSharing(scenario, allocations, simulator);
        var schedule = new Schedule(path.Times, path.Controls);
        double[] controls = new double[path.Controls.Length];
        for (int k = 0; k < schedule.Intervals; k++)
        {
            schedule.CopyControls(k, controls);
            sharing.Share(path.Times, k, controls);
            simulator.Advance(path.Times[k + 1], controls, cancellation);
        }

        return Outcome.Of(simulator);
    }

    private void Share(ImmutableArray<double> times, int k, double[] controls)
    {
        Dictionary<string, double>? values =
            _followsStates ? SymbolValues.At(_scenario, times[k], [.. _simulator.State], [.. controls], []) : null;
        double halfStep = k == 0 ? 0 : (times[k + 1] - times[k]) / (2 * (times[k] - times[k - 1]));
        foreach (Allocation allocation in _allocations)
        {
            IReadOnlyDictionary<int, Consumption> consumptions = allocation.Supply.Consumptions;
            ImmutableArray<Member> members = allocation.Supply.Control.Members;
            foreach (IGrouping<int, Member> pool in members.GroupBy(each => consumptions[each.Place].Pool))
            {
                double amount = pool.Sum(member => allocation.PerUnit(member, k) * controls[member.Place]);
                Fill([.. pool.Select(member => (member, PerUnit(allocation, member)))], amount, controls);
            }
        }

        // The middle of the coming interval is not known yet, so the last one's trend is carried on to it.
        double PerUnit(Allocation allocation, Member member)
        {
            if (values is null)
            {
                return allocation.PerUnit(member, k);
            }

            double now = allocation.Supply.Consumptions[member.Place].PerUnit.Root.Evaluate(name => values[name]);
            double trend = now - _lastPerUnit.GetValueOrDefault(member.Place, now);
            _lastPerUnit[member.Place] = now;
            return Math.Max(0, now + (halfStep * trend));
        }
    }

    // Water-filling: each round gives the same to every head, and takes out the elements that this brings to their bounds.
    private void Fill(List<(Member Member, double PerUnit)> open, double amount, double[] controls)
    {
        foreach ((Member member, double perUnit) in open)
        {
            controls[member.Place] = _scenario.Controls[member.Place].Min;
            amount -= perUnit * controls[member.Place];
        }

        open.RemoveAll(each => !(each.PerUnit > 0));
        int filled;
        do
        {
            double perHead = Math.Max(0, amount) / open.Sum(each => each.Member.People);
            foreach ((Member member, double perUnit) in open)
            {
                ControlVariable control = _scenario.Controls[member.Place];
                controls[member.Place] = Math.Min(control.Max, control.Min + (perHead * member.People / perUnit));
                amount -= IsFull(member) ? perUnit * (control.Max - control.Min) : 0;
            }

            filled = open.RemoveAll(each => IsFull(each.Member));
        }
        while (filled > 0);

        bool IsFull(Member member) => controls[member.Place] == _scenario.Controls[member.Place].Max;
    }
}
