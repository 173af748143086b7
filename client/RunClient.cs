using EpiMpc.CommandLine;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using Grpc.Core;

namespace EpiMpc.Client;

/// <summary>
/// Drives one run through any number of calls: when one breaks, it resumes the run and repeats the unanswered request.
/// What it cannot get past becomes a <see cref="ControllerException"/>.
/// </summary>
internal sealed class RunClient : IDisposable
{
    // A controller that serves others refuses a larger request from its header, before it has been sent.
    private const int MostMebibytes = 4;
    private const double Mebibyte = 1 << 20;

    private readonly ConnectionOptions _options;
    private readonly CancellationToken _cancellation;
    private readonly Backoff _backoff;
    private readonly OpenRun _open;
    private ControlCall? _call;
    private RunOpened? _opened;

    /// <summary>Makes up an id if the run has none, since only then is opening safe to repeat.</summary>
    public RunClient(ConnectionOptions options, OpenRun open, CancellationToken cancellation)
    {
        _options = options;
        _cancellation = cancellation;
        _backoff = new Backoff(options, cancellation);
        _open = open.Clone();
        if (_open.RunId.Length == 0)
        {
            _open.RunId = Random.Shared.GetHexString(16, lowercase: true);
        }
    }

    /// <summary>Starts the run, or joins the stored one that has its id and content.</summary>
    public Task<RunOpened> OpenAsync() => PersistAsync($"opening run {_open.RunId}", _ => Task.FromResult(_opened!));

    /// <summary>Sends the sample as the step with this number, and reads the answer.</summary>
    public async Task<Control.Policy> StepAsync(Scenario scenario, Control.Sample sample, int step)
    {
        Policy answer = await StepAsync(SampleMapping.ToMessage(sample, step));
        return Answers.Policy(scenario, answer, sample.Time);
    }

    public async Task<Policy> StepAsync(Sample sample) =>
        await PersistAsync(
            $"sending sample {sample.Step} of run {_open.RunId}",
            call => call.ExchangeAsync(new ControlRequest { Sample = sample })) switch
        {
            { Policy: { } policy } when policy.Step == sample.Step => policy,
            { Rejection: { Code: (int)StatusCode.AlreadyExists } } => throw new ControllerException(
                $"run {_open.RunId} already has a different sample {sample.Step}: "
                + "repeat the options that it was started with, or choose another run id",
                ExitCode.BadInput),
            { Rejection: { } rejection } =>
                throw new ControllerException($"the controller rejected sample {sample.Step}: {rejection.Message}")
                {
                    IsRejection = true,
                },
            _ => throw Unanswered($"sample {sample.Step}"),
        };

    /// <summary>Lets time pass between two samples. If the call breaks meanwhile, it returns once the run is resumed.</summary>
    public async Task IdleAsync(TimeSpan duration)
    {
        ControlCall? idle = _call;
        if (!await PersistAsync($"run {_open.RunId} was idle", async call => call != idle || await call.IdleAsync(duration)))
        {
            throw new ControllerException($"the controller at {_options} broke off the run");
        }
    }

    /// <summary>Leaves the run, which stays stored.</summary>
    public Task CloseAsync() => _call?.CloseAsync() ?? Task.CompletedTask;

    public void Dispose() => _call?.Dispose();

    // An outage lasts until the request is answered: a controller with a full disk resumes runs but refuses their steps.
    private async Task<T> PersistAsync<T>(string activity, Func<ControlCall, Task<T>> request)
    {
        while (true)
        {
            try
            {
                T answer = await request(_call ?? await JoinAsync());
                _backoff.Succeed();
                return answer;
            }
            catch (RpcException failure) when (IsTooLarge(failure))
            {
                throw new ControllerException(
                    FormattableString.Invariant($"the scenario and its tables take {_open.CalculateSize() / Mebibyte:0.0} MiB, ")
                    + $"and the controller at {_options} takes {MostMebibytes} MiB in a request: give a sparse matrix as a "
                    + "long table with 'default: 0', or leave out --controller",
                    ExitCode.BadInput);
            }
            catch (RpcException failure)
            {
                _call?.Dispose();
                _call = null;
                await _backoff.PauseAsync(failure, activity);
            }
        }
    }

    private bool IsTooLarge(RpcException failure) =>
        _opened is null && failure.StatusCode == StatusCode.ResourceExhausted && !failure.MayPass()
        && _open.CalculateSize() > MostMebibytes * Mebibyte;

    // Opening again would quietly start afresh a run that was deleted, or that this controller never had.
    private async Task<ControlCall> JoinAsync()
    {
        _call = new ControlCall(_options, _cancellation);
        await _call.GreetAsync();
        _backoff.WasReached = true;
        ControlRequest first = _opened is null ? new() { Open = _open } : new() { Resume = new() { RunId = _opened.RunId } };
        _opened = (await _call.ExchangeAsync(first))?.Opened ?? throw Unanswered("the scenario");
        if (_opened.Notice.Length > 0)
        {
            _options.OnNotice?.Invoke($"warning: {_opened.Notice}");
        }

        return _call;
    }

    private ControllerException Unanswered(string request) => new($"the controller at {_options} did not answer {request}");
}
