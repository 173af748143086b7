using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Google.Protobuf.Collections;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Protocol.Mapping;

/// <summary>Maps plans and schedules. A plan's multipliers stay with the controller.</summary>
internal static class PlanMapping
{
    public static Wire.Plan ToMessage(Scenario scenario, Plan plan) => new()
    {
        Schedule = ToMessage(scenario, plan.Schedule),
        States = { ToMessage(scenario.StateNames, plan.States) },
        Cost = plan.Cost,
    };

    /// <exception cref="MessageException">The plan is missing, or does not fit the scenario.</exception>
    public static Plan FromMessage(Scenario scenario, Wire.Plan? message)
    {
        Schedule schedule = FromMessage(scenario, message?.Schedule);
        return new Plan(schedule)
        {
            States = FromMessage(scenario.StateNames, message!.States, schedule.Times.Length),
            Cost = message.Cost,
        };
    }

    public static Wire.Schedule ToMessage(Scenario scenario, Schedule schedule) =>
        new() { Times = { schedule.Times }, Controls = { ToMessage(scenario.ControlNames, schedule.Controls) } };

    /// <exception cref="MessageException">The schedule is missing, or does not fit the scenario.</exception>
    public static Schedule FromMessage(Scenario scenario, Wire.Schedule? message)
    {
        ImmutableArray<double> times = [.. message?.Times ?? []];
        if (times.IsEmpty || !times.All(double.IsFinite) || times.Skip(1).Where((time, k) => time <= times[k]).Any())
        {
            throw new MessageException("a schedule without increasing times");
        }

        return new Schedule(times, FromMessage(scenario.ControlNames, message!.Controls, times.Length - 1));
    }

    private static Dictionary<string, Wire.Series> ToMessage(
        IReadOnlyList<string> names, ImmutableArray<ImmutableArray<double>> table) =>
        NamedValues.ByName(names, table.Select(values => new Wire.Series { Values = { values } }));

    private static ImmutableArray<ImmutableArray<double>> FromMessage(
        IReadOnlyList<string> names, MapField<string, Wire.Series> table, int count) =>
        ImmutableArray.CreateRange(NamedValues.InOrder(names, table), series =>
            series.Values.Count == count && series.Values.All(double.IsFinite)
                ? series.Values.ToImmutableArray()
                : throw new MessageException($"a series that is not {count} finite numbers"));
}
