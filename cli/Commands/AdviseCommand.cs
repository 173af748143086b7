using System.CommandLine;
using System.Text;
using EpiMpc.Cli.Hosting;
using EpiMpc.Cli.Json;
using EpiMpc.Client;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using Google.Protobuf;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Cli.Commands;

/// <summary>Drives a run with samples from standard input, so that a program in any language can be the plant.</summary>
internal sealed class AdviseCommand : Command
{
    public static readonly string[] Examples =
        ["advise simr < samples.jsonl", "advise outbreak --data runs --run-id spring < this-week.jsonl"];

    private readonly ScenarioOptions _scenario;
    private readonly HostingFlags _hosting;

    private readonly Option<PolicyKind?> _policy = PolicyOption.Create(
        [.. PolicyKinds.All.Where(kind => kind.IsPredictive())], "mpc for states and adaptive for reports");

    public AdviseCommand(string name)
        : base(name, "Answer each sample on standard input with a policy, as lines of JSON.")
    {
        _scenario = new ScenarioOptions(this, hasRisk: true);
        Options.Single(option => option.Name == JsonOption.Name).Description = "Changes nothing: the answers are always JSON.";
        Options.Add(_policy);
        _hosting = new HostingFlags(this);
        SetAction(ExecuteAsync);
    }

    /// <summary>The last policy of a stored run, which tells a plant that has started again where it stands.</summary>
    private static async Task<Wire.Policy?> LatestAsync(
        ConnectionOptions controller, Wire.RunOpened opened, CancellationToken cancellation)
    {
        if (opened.NextStep == 0)
        {
            return null;
        }

        using StoredRuns runs = await StoredRuns.ConnectAsync(controller, cancellation);
        return runs.Steps(opened.RunId, opened.NextStep - 1, opened.NextStep).Single().Policy;
    }

    /// <summary>A refused sample changes nothing, so the run goes on after it. The exit code still tells of it.</summary>
    private static async Task AnswerAllAsync(RunClient client, uint nextStep, CancellationToken cancellation)
    {
        using var input = new StreamReader(Console.OpenStandardInput(), Encoding.UTF8);
        string? firstRefusal = null;
        int lineNumber = 0;

        // A read of standard input cannot be cancelled, so it is abandoned.
        while (await Task.Run(input.ReadLine).WaitAsync(cancellation) is { } line)
        {
            lineNumber++;
            if (string.IsNullOrWhiteSpace(line))
            {
                continue;
            }

            try
            {
                Wire.Sample sample = Wire.Sample.Parser.ParseJson(line);
                sample.Step = sample.Step > 0 ? sample.Step : nextStep;
                Wire.Policy policy = await client.StepAsync(sample);
                nextStep = Math.Max(nextStep, policy.Step + 1);
                JsonOutput.Print(json => json.Members(policy));
            }
            catch (Exception refusal) when (
                refusal is InvalidJsonException or InvalidProtocolBufferException or ControllerException { IsRejection: true })
            {
                string cause = refusal is ControllerException ? refusal.Message : $"this is no sample: {refusal.Message}";
                firstRefusal ??= $"line {lineNumber} of standard input: {cause}";
                JsonOutput.Print(json => json.WriteString("error", cause));
            }
        }

        await client.CloseAsync();
        if (firstRefusal is not null)
        {
            throw new CommandException(firstRefusal);
        }
    }

    private async Task ExecuteAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _hosting.Check(parsed, "run");
        Scenario scenario = _scenario.Named(parsed);
        await using PrivateController? hosted = await _hosting.HostAsync(parsed, cancellation);
        ConnectionOptions controller = _hosting.Connection(parsed, hosted);
        string? runId = _hosting.RunId(parsed);
        scenario = _scenario.Apply(parsed, await StoredRuns.ResolveScenarioAsync(controller, scenario, runId, cancellation));
        PolicyKind? policy = parsed.GetValue(_policy);
        _scenario.WarnOfIdleRisk(parsed, [policy ?? PolicyKind.Chance], parsed.InvocationConfiguration.Warn);

        // The samples may turn out to be reports, whose default policy differs, so a policy that was chosen is always named.
        Wire.OpenRun open = RunMapping.ToMessage(scenario, runId, policy ?? PolicyKind.Default, sendsReports: true);
        using var client = new RunClient(controller, open, cancellation);
        Wire.RunOpened opened = await client.OpenAsync();
        Wire.Policy? latest = await LatestAsync(controller, opened, cancellation);
        JsonOutput.Print(json =>
        {
            json.Members(opened);
            json.Message("latest", latest);
        });
        await AnswerAllAsync(client, opened.NextStep, cancellation);
    }
}
