using System.Globalization;
using EpiMpc.Controller.Storage;
using EpiMpc.Scenarios;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>The calls that only read. They read the store, so they show nothing that a crash could take back.</summary>
internal sealed class RunCatalog(RunRegistry registry, IRunStore store, IPeers peers)
{
    /// <summary>The largest page of such names, at four bytes a character, is a quarter of what most clients accept.</summary>
    public const int LongestName = 256;

    private const int DefaultPage = 50;
    private const int LargestPage = 1000;

    public Wire.ListRunsResponse List(Wire.ListRunsRequest request)
    {
        long before = long.MaxValue;
        if (request.PageToken.Length > 0 && !long.TryParse(request.PageToken, NumberStyles.None, null, out before))
        {
            throw RunException.Invalid($"page_token: {UserText.Quote(request.PageToken)} is not from a page of runs");
        }

        int size = PageSize(request.PageSize);
        List<RunRow> rows = store.List(before, size + 1);
        return new Wire.ListRunsResponse
        {
            Runs = { Summaries([.. rows.Take(size)]) },
            NextPageToken = rows.Count > size ? rows[size - 1].Key.ToString(CultureInfo.InvariantCulture) : "",
        };
    }

    public Wire.GetRunResponse Get(string id) => store.Find(id) is { } run
        ? new Wire.GetRunResponse { Summary = Summaries([run.Row]).Single(), Open = run.Open, Opened = run.Opened }
        : throw RunException.NoSuchRun(id);

    public Wire.ListStepsResponse Steps(Wire.ListStepsRequest request) =>
        store.Steps(request.RunId, request.FirstStep, PageSize(request.PageSize), request.OmitPlans) is { } page
            ? new() { Steps = { page.Steps }, HasMore = request.FirstStep + page.Steps.Count < page.Run.Summary.Steps }
            : throw RunException.NoSuchRun(request.RunId);

    /// <summary>Sends steps until the run has finished. The store is the only buffer, so a slow watcher costs nothing.</summary>
    /// <param name="request">Which steps.</param>
    /// <param name="begin">Called once the run is known to exist, before any step is sent.</param>
    /// <param name="send">Called for each step.</param>
    /// <param name="cancellation">Ends the wait for a step.</param>
    public async Task WatchAsync(
        Wire.WatchRunRequest request, Func<Task> begin, Func<Wire.StoredStep, Task> send, CancellationToken cancellation)
    {
        RunSlot slot = registry.Hold(request.RunId);
        try
        {
            long key = (store.FindRow(slot.Id) ?? throw RunException.NoSuchRun(slot.Id)).Key;
            await begin();
            for (uint next = request.FirstStep; ;)
            {
                Task changed = slot.Changed;
                StepPage? page = store.Steps(slot.Id, next, DefaultPage, request.OmitPlans);
                if (page?.Run.Key != key)
                {
                    throw RunException.NoSuchRun(slot.Id);
                }

                foreach (Wire.StoredStep step in page.Steps)
                {
                    await send(step);
                    next++;
                }

                if (next >= page.Run.Summary.Steps)
                {
                    if (page.Run.Summary.Status == Wire.PolicyStatus.Finished)
                    {
                        return;
                    }

                    await peers.WaitForChangeAsync(page.Run.Position, changed, cancellation);
                }
            }
        }
        finally
        {
            registry.Release(slot);
        }
    }

    /// <summary>A scenario's name as summaries give it. An older store may hold a longer one.</summary>
    private static string Listed(string name) => name.Length <= LongestName ? name : Wording.Shorten(name, LongestName);

    private static int PageSize(uint asked) => asked == 0 ? DefaultPage : (int)Math.Min(asked, LargestPage);

    private IEnumerable<Wire.RunSummary> Summaries(RunRow[] rows)
    {
        IReadOnlySet<string> claimed = peers.Claimed(rows.Select(row => row.Summary.RunId));
        return rows.Select(row => new Wire.RunSummary(row.Summary)
        {
            ScenarioName = Listed(row.Summary.ScenarioName),
            IsDriven = registry.IsDriven(row.Summary.RunId) || claimed.Contains(row.Summary.RunId),
        });
    }
}
