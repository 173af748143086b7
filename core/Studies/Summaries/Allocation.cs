using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Studies.Summaries;

/// <summary>Who gets how much of a supply along a path, in the units of the supply's own constraint.</summary>
internal sealed class Allocation
{
    private readonly Trajectory _path;
    private readonly Dictionary<int, ImmutableArray<double>> _perUnit;

    public Allocation(Scenario scenario, Supply supply, Trajectory path)
    {
        Supply = supply;
        _path = path;
        Formula[] formulas = [.. supply.Consumptions.Values.Select(consumption => consumption.PerUnit)];
        _perUnit = supply.Consumptions.Keys
            .Zip(TrajectoryFormulas.Evaluate(scenario, path, formulas, midway: true)).ToDictionary();
    }

    public Supply Supply { get; }

    /// <summary>The ends of the path's intervals.</summary>
    public ImmutableArray<double> Times => _path.Times;

    /// <summary>Returns the allocation of each supply that a path uses.</summary>
    public static Allocation[] Of(Scenario scenario, Trajectory path) =>
    [
        .. Supply.All(scenario).Select(supply => new Allocation(scenario, supply, path))
            .Where(allocation => path.Times.Length > 1 && allocation.Given(allocation.Supply.Control) > 0),
    ];

    /// <summary>What one unit of an element takes in each unit of time, in the middle of an interval.</summary>
    public double PerUnit(Member member, int interval) => _perUnit[member.Place][interval];

    /// <summary>What an element takes in each unit of time, in each interval.</summary>
    public ImmutableArray<double> Rates(Member member) =>
        [.. _perUnit[member.Place].Zip(_path.Controls[member.Place], (each, units) => each * units)];

    /// <summary>What some elements get over the whole path.</summary>
    public double Given(Total elements) => Given(elements, [Times[0], Times[^1]])[0];

    /// <summary>What some elements get between each of some increasing times and the next.</summary>
    public double[] Given(Total elements, ImmutableArray<double> edges)
    {
        ImmutableArray<double> rates = elements.Along(Rates);
        var grid = new Schedule(Times, [rates]);
        return [.. edges.Zip(edges.Skip(1), (start, end) => grid.Between(start, end).Mean(0) * (end - start))];
    }
}
