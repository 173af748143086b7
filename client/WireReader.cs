using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Google.Protobuf.Collections;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Client;

/// <summary>
/// Turns the controller's messages into the core's types. The controller may be anyone's, so an answer that a client
/// could not follow, or would follow for ever, is a <see cref="ControllerException"/>.
/// </summary>
internal static class WireReader
{
    public static (string RunId, Policy Nominal) Opened(Scenario scenario, Wire.RunOpened opened)
    {
        Plan plan = opened.Status == Wire.PolicyStatus.EstimateOnly
            ? Optimization.Plan.At(scenario, 0, [.. scenario.States.Select(state => state.InitialValue)])
            : Plan(scenario, opened.NominalPlan);
        return (opened.RunId, new Policy(Status(opened.Status), plan.Schedule, plan)
        {
            Message = opened.Message,
            Shortfalls = Shortfalls(opened.Shortfalls),
            Iterations = (int)(opened.Statistics?.Iterations ?? 0),
            Elapsed = Elapsed(opened.Statistics),
        });
    }

    /// <summary>The answer to the sample that was taken at <paramref name="time"/>.</summary>
    public static Policy Policy(Scenario scenario, double time, Wire.Policy policy)
    {
        PolicyStatus status = Status(policy.Status);
        bool advises = status != PolicyStatus.EstimateOnly;
        Plan plan =
            advises ? Plan(scenario, policy.Plan) : Optimization.Plan.At(scenario, time, EstimatedState(scenario, policy));
        Schedule schedule = advises ? Schedule(scenario, policy.Schedule) : plan.Schedule;
        if (advises && status != PolicyStatus.Finished
            && (schedule.End <= time || Math.Abs(schedule.Start - time) > schedule.Resolution))
        {
            throw Malformed("a schedule that does not lead on from the sample's time");
        }

        return new Policy(status, schedule, plan)
        {
            Message = policy.Message,
            Shortfalls = Shortfalls(policy.Shortfalls),
            Deviation = policy.Deviation is not { } deviation ? null : new Deviation
            {
                NominalState = InOrder(scenario.StateNames, deviation.NominalState),
                States = InOrder(scenario.StateNames, deviation.States),
                Controls = InOrder(scenario.ControlNames, deviation.Controls),
                LargestRelative = deviation.LargestRelative,
            },
            Iterations = (int)(policy.Statistics?.Iterations ?? 0),
            Elapsed = Elapsed(policy.Statistics),
            Estimates = [.. policy.Estimates.Select(Estimate)],
            Forecasts = [.. policy.Forecasts.Select(Forecast)],
            Warnings = [.. policy.Warnings],
        };
    }

    /// <summary>At the sample's time. It is all NaN after a failure of the estimator.</summary>
    public static ImmutableArray<double> EstimatedState(Scenario scenario, Wire.Policy policy) =>
        policy.Estimates is [.., var last]
            ? ImmutableArray.CreateRange(InOrder(scenario.StateNames, last.Values), value => value.Mean)
            : ImmutableArray.CreateRange(scenario.States, _ => double.NaN);

    private static StateEstimate Estimate(Wire.Estimate at) => new(at.Time, Intervals(at.Values), Intervals(at.Fitted));

    private static Dictionary<string, CredibleInterval> Intervals(MapField<string, Wire.Interval> map) =>
        map.ToDictionary(pair => pair.Key, pair => new CredibleInterval(pair.Value.Mean, pair.Value.Low, pair.Value.High));

    private static ReportForecast Forecast(Wire.Forecast forecast) => forecast.Levels.Count == forecast.Quantiles.Count
        ? new(forecast.Name, forecast.Start, forecast.End, [.. forecast.Levels], [.. forecast.Quantiles])
        : throw Malformed("a forecast without one quantile for each level");

    private static PolicyStatus Status(Wire.PolicyStatus status) => status switch
    {
        Wire.PolicyStatus.Optimal => PolicyStatus.Optimal,
        Wire.PolicyStatus.LeastViolation => PolicyStatus.LeastViolation,
        Wire.PolicyStatus.Fallback => PolicyStatus.Fallback,
        Wire.PolicyStatus.Finished => PolicyStatus.Finished,
        Wire.PolicyStatus.EstimateOnly => PolicyStatus.EstimateOnly,
        _ => throw Malformed($"the unknown status {(int)status}"),
    };

    private static Plan Plan(Scenario scenario, Wire.Plan? plan)
    {
        Schedule schedule = Schedule(scenario, plan?.Schedule);
        return new Plan(schedule) { States = Series(scenario.StateNames, plan!.States, schedule.Times.Length), Cost = plan.Cost };
    }

    private static Schedule Schedule(Scenario scenario, Wire.Schedule? schedule)
    {
        ImmutableArray<double> times = [.. schedule?.Times ?? []];
        return times.IsEmpty || !times.All(double.IsFinite) || times.Skip(1).Where((time, k) => time <= times[k]).Any()
            ? throw Malformed("a schedule without increasing times")
            : new Schedule(times, Series(scenario.ControlNames, schedule!.Controls, times.Length - 1));
    }

    private static ImmutableArray<ImmutableArray<double>> Series(
        IReadOnlyList<string> names, MapField<string, Wire.Series> map, int count) =>
        ImmutableArray.CreateRange(InOrder(names, map), series =>
            series.Values.Count == count && series.Values.All(double.IsFinite)
                ? series.Values.ToImmutableArray()
                : throw Malformed($"a series that is not {count} finite numbers"));

    public static ImmutableArray<T> InOrder<T>(IReadOnlyList<string> names, MapField<string, T> map) =>
        [.. names.Select(name => map.TryGetValue(name, out T value) ? value : throw Malformed($"no value for '{name}'"))];

    private static ImmutableArray<Shortfall> Shortfalls(IEnumerable<Wire.Shortfall> shortfalls) =>
        [.. shortfalls.Select(shortfall => new Shortfall(shortfall.Constraint, shortfall.Time, shortfall.Amount))];

    private static TimeSpan Elapsed(Wire.SolveStatistics? statistics) => TimeSpan.FromSeconds(statistics?.SolveSeconds ?? 0);

    private static ControllerException Malformed(string what) => new($"the controller's answer has {what}");
}
