using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Controller.Runs;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using Grpc.Core;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Endpoints;

/// <summary>Turns the core's answers, whose arrays are in the scenario's order, into messages that go by name.</summary>
internal static class WireWriter
{
    public static Wire.RunOpened Opened(string id, PredictiveController controller)
    {
        (Scenario scenario, Solution nominal) = (controller.Scenario, controller.Nominal);
        return new Wire.RunOpened
        {
            RunId = id,
            TimeUnit = scenario.TimeUnit ?? "",
            Period = controller.Period,
            NominalPlan = controller.NominalStatus == PolicyStatus.EstimateOnly ? null : Plan(scenario, nominal.Plan!),
            Status = Status(controller.NominalStatus),
            Message = nominal.Message,
            Shortfalls =
            {
                nominal.Constraints.Where(outcome => !outcome.IsMet)
                    .Select(outcome => Shortfall(new Shortfall(outcome.Constraint.Text, outcome.Time, outcome.Excess))),
            },
            Statistics = Statistics(nominal.Iterations, nominal.Elapsed),
        };
    }

    /// <summary>The run's latest policy, as the answer to the sample with this number and time.</summary>
    public static Wire.Policy Policy(Run run, uint step, double time)
    {
        (Scenario scenario, Policy policy) = (run.Controller.Scenario, run.Policy!);
        bool advises = policy.Status != PolicyStatus.EstimateOnly;
        return new Wire.Policy
        {
            Step = step,
            Time = time,
            Status = Status(policy.Status),
            Message = policy.Message,
            Schedule = advises ? Schedule(scenario, policy.Schedule) : null,
            Plan = advises ? Plan(scenario, policy.Plan) : null,
            Shortfalls = { policy.Shortfalls.Select(Shortfall) },
            Deviation = policy.Deviation is { } deviation ? Deviation(scenario, deviation) : null,
            Statistics = Statistics(policy.Iterations, policy.Elapsed),
            Estimates = { policy.Estimates.Select(Estimate) },
            Forecasts = { policy.Forecasts.Select(Forecast) },
            Warnings = { policy.Warnings },
        };
    }

    public static Wire.Rejection Rejection(Run run, StatusCode code, SampleException exception) => new()
    {
        Code = (int)code,
        Field = exception.Field,
        Message = UserText.Escape(exception.Message),
        NextStep = run.Steps,
    };

    private static Wire.PolicyStatus Status(PolicyStatus status) => status switch
    {
        PolicyStatus.Optimal => Wire.PolicyStatus.Optimal,
        PolicyStatus.LeastViolation => Wire.PolicyStatus.LeastViolation,
        PolicyStatus.Fallback => Wire.PolicyStatus.Fallback,
        PolicyStatus.Finished => Wire.PolicyStatus.Finished,
        PolicyStatus.EstimateOnly => Wire.PolicyStatus.EstimateOnly,
        _ => throw new ArgumentOutOfRangeException(nameof(status)),
    };

    private static Wire.Plan Plan(Scenario scenario, Plan plan) => new()
    {
        Schedule = Schedule(scenario, plan.Schedule),
        States = { Series(scenario.StateNames, plan.States) },
        Cost = plan.Cost,
    };

    private static Wire.Schedule Schedule(Scenario scenario, Schedule schedule) =>
        new() { Times = { schedule.Times }, Controls = { Series(scenario.ControlNames, schedule.Controls) } };

    private static Wire.Deviation Deviation(Scenario scenario, Deviation deviation) => new()
    {
        NominalState = { scenario.StateNames.Zip(deviation.NominalState).ToDictionary() },
        States = { scenario.StateNames.Zip(deviation.States).ToDictionary() },
        Controls = { scenario.ControlNames.Zip(deviation.Controls).ToDictionary() },
        LargestRelative = deviation.LargestRelative,
    };

    private static Wire.Estimate Estimate(StateEstimate estimate) =>
        new() { Time = estimate.Time, Values = { Intervals(estimate.Values) }, Fitted = { Intervals(estimate.Fitted) } };

    private static Dictionary<string, Wire.Interval> Intervals(IReadOnlyDictionary<string, CredibleInterval> values) =>
        values.ToDictionary(
            pair => pair.Key, pair => new Wire.Interval { Mean = pair.Value.Median, Low = pair.Value.Low, High = pair.Value.High });

    private static Wire.Forecast Forecast(ReportForecast forecast) => new()
    {
        Name = forecast.Name,
        Start = forecast.Start,
        End = forecast.End,
        Levels = { forecast.Levels },
        Quantiles = { forecast.Quantiles },
    };

    private static Wire.Shortfall Shortfall(Shortfall shortfall) =>
        new() { Constraint = shortfall.Constraint, Time = shortfall.Time, Amount = shortfall.Amount };

    private static Wire.SolveStatistics Statistics(int iterations, TimeSpan elapsed) =>
        new() { Iterations = (uint)iterations, SolveSeconds = elapsed.TotalSeconds };

    private static Dictionary<string, Wire.Series> Series(
        IReadOnlyList<string> names, ImmutableArray<ImmutableArray<double>> series) =>
        names.Zip(series.Select(values => new Wire.Series { Values = { values } })).ToDictionary();
}
