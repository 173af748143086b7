using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Controller.Runs;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;
using Grpc.Core;
using Serilog;
using Serilog.Events;

namespace EpiMpc.Controller.Logging;

/// <summary>
/// Every event that the controller writes. People filter on the <c>Event</c> property and read the others by name,
/// so neither may change. A client's text is only ever a property's value, with its control characters spelt out.
/// </summary>
internal sealed class ControllerLog(ILogger logger, double deviationThreshold) : IRunObserver
{
    // A line with each of a thousand states would be too long to read, and the store has them all.
    private const int MostElements = 16;
    private const int LargestElements = 3;

    private const string StepTemplate =
        "Run {Run} step {Step} at t = {Time:G6}: {Status}, cost to go {CostToGo:G6}, "
        + "{Iterations} iterations in {SolveSeconds:0.0000} s";

    private const string DeviationTemplate = StepTemplate + ", {LargestDeviation:0.0%} off the nominal plan";

    public void Started(Uri address, bool isExposed)
    {
        Event("Started").Information("Started on {Address}", address.OriginalString);
        if (isExposed)
        {
            Event("Exposed").Warning("Without TLS, the token sent to {Address} can be overheard", address.OriginalString);
        }
    }

    public void Stopped() => Event("Stopped").Information("Stopped");

    public void RunOpened(Run run)
    {
        Scenario scenario = run.Controller.Scenario;
        Solution nominal = run.Controller.Nominal;
        ILogger entry = Event("RunOpened").ForContext("Parameters", scenario.Overrides.ToDictionary());
        entry.ForContext("Reason", Text(nominal.Message)).Write(
            run.Controller.NominalStatus == PolicyStatus.LeastViolation ? LogEventLevel.Warning : LogEventLevel.Information,
            "Run {Run} opened for {Scenario}: {Status}, cost {Cost:G6}, {Iterations} iterations in {SolveSeconds:0.0000} s",
            run.Id, Text(scenario.Name), run.Controller.NominalStatus.SnakeCase(), nominal.Plan!.Cost,
            nominal.Iterations, nominal.Elapsed.TotalSeconds);
    }

    public void RunRefused(Status status) =>
        Event("RunRefused").Warning("Refused to open a run ({Code}): {Reason}", $"{status.StatusCode}", Text(status.Detail));

    public void Step(Run run)
    {
        Scenario scenario = run.Controller.Scenario;
        Policy policy = run.Policy!;
        bool isOffPlan = policy.Deviation?.LargestRelative > deviationThreshold;
        ILogger entry = Event("Step").ForContext("OffPlan", isOffPlan);
        string template = StepTemplate;
        if (policy.Deviation is { } deviation)
        {
            template = DeviationTemplate;
            entry = entry.ForContext("LargestDeviation", deviation.LargestRelative)
                .ForContext("StateDeviation", ByName(scenario, scenario.StateNames, deviation.States))
                .ForContext("ControlDeviation", ByName(scenario, scenario.ControlNames, deviation.Controls));
        }

        if (policy.Estimates is [.., var estimate])
        {
            entry = entry.ForContext(
                "Estimates",
                    ByName(scenario, [.. estimate.Values.Keys], [.. estimate.Values.Values.Select(each => each.Median)]));
        }

        if (!policy.Warnings.IsEmpty)
        {
            entry = entry.ForContext("Warnings", policy.Warnings.Select(Text).ToArray());
        }

        bool hasFailed = policy.Posterior?.Failure is not null;
        entry = policy.Posterior is null ? entry : entry.ForContext("EstimatorFailed", hasFailed);
        if (policy.Message.Length > 0)
        {
            template += ": {Reason}";
            entry = entry.ForContext("Reason", Text(policy.Message));
        }

        bool isWarning = isOffPlan || hasFailed || policy.Status is PolicyStatus.Fallback or PolicyStatus.LeastViolation;
        entry.ForContext("Run", run.Id).ForContext("Step", run.Steps - 1).ForContext("Time", policy.Schedule.Start)
            .ForContext("Status", policy.Status.SnakeCase()).ForContext("CostToGo", policy.Plan.Cost)
            .ForContext("Iterations", policy.Iterations).ForContext("SolveSeconds", policy.Elapsed.TotalSeconds)
            .Write(isWarning ? LogEventLevel.Warning : LogEventLevel.Information, template);
    }

    public void SampleRejected(string runId, RejectedSampleException rejection) => Event("SampleRejected")
        .ForContext("Field", Text(rejection.Field))
        .Warning("Run {Run} step {Step} rejected: {Reason}", runId, rejection.NextStep, Text(rejection.Message));

    public void RunResumed(string id, uint steps) =>
        Event("RunResumed").Information("Run {Run} resumed after {Steps} steps", id, steps);

    public void StoredTextKept(string id, string notice) =>
        Event("StoredTextKept").ForContext("Run", id).Warning("{Reason}", Text(notice));

    public void RunClosed(string id, uint steps) =>
        Event("RunClosed").Information("Run {Run} closed after {Steps} steps", id, steps);

    public void RunDeleted(string id) => Event("RunDeleted").Information("Run {Run} deleted", id);

    public void StoreFailed(string reason) => Event("StoreFailed").Error("Refused a call: {Reason}", Text(reason));

    public void StoreReinstated(string displaced) => Event("StoreReinstated").Warning(
        "The store's files were replaced while in use. It was written anew, and what was in its place is in {Folder}",
        Text(displaced));

    /// <summary>A large family has its total under its bare name, and only its largest elements.</summary>
    private static Dictionary<string, double> ByName(
        Scenario scenario, IReadOnlyList<string> names, ImmutableArray<double> values)
    {
        return Totals.Of(scenario).Group(names).SelectMany(Entries).ToDictionary();

        IEnumerable<(string, double)> Entries(Total total) => total.Members.Length <= MostElements
            ? total.Members.Select(Entry)
            : total.Members.OrderByDescending(member => Math.Abs(values[member.Place])).Take(LargestElements).Select(Entry)
                .Prepend((total.Name, total.Of(values)));

        (string, double) Entry(Member member) => (member.Name, values[member.Place]);
    }

    private static string Text(string text) => UserText.Escape(text);

    private ILogger Event(string name) => logger.ForContext("Event", name);
}
