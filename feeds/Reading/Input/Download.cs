using System.Security.Cryptography;
using EpiMpc.Scenarios;

namespace EpiMpc.Feeds.Reading.Input;

/// <summary>Fetches every page of one address, and again only if the server says that it has changed.</summary>
internal sealed class Download
{
    private const double BytesPerMegabyte = 1 << 20;

    private readonly Uri _address;
    private readonly FetchOptions _options;
    private readonly PageFetcher _fetcher;
    private PageVersion? _version;

    public Download(Uri address, FetchOptions options)
    {
        // The user goes in a header, and links are resolved against an address without one.
        _address = new Uri(address.GetComponents(UriComponents.HttpRequestUrl, UriFormat.UriEscaped));
        _options = options;
        Name = Secrets.NameOf(address);
        _fetcher = new PageFetcher(Name, new Credentials(address, options.Headers), options);
    }

    public string Name { get; }

    /// <summary>Null if the location is not an HTTP or HTTPS address.</summary>
    public static Uri? AddressOf(string location) =>
        location.Contains("://", StringComparison.Ordinal) && Uri.TryCreate(location, UriKind.Absolute, out Uri? address)
            && address.Scheme is "http" or "https" ? address : null;

    /// <summary>Null if it has not changed.</summary>
    public async Task<Fetched?> IfChangedAsync(CancellationToken cancellation)
    {
        var limit = TimeSpan.FromSeconds(_options.TotalSeconds);
        using var deadline = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        deadline.CancelAfter(limit);
        var budget = new Budget(_options.Clock.GetUtcNow() + limit, (long)(_options.Megabytes * BytesPerMegabyte));
        var fetched = new Fetched { IsDownloaded = true };
        try
        {
            if (await _fetcher.FetchAsync(_address, _version, budget, deadline.Token) is not { } first)
            {
                return null;
            }

            _version = null;
            fetched.Pages.Add(first.Body);
            if (Next(first, isFirst: true) is { } next)
            {
                fetched.Shortfall = await FollowAsync(first, next, fetched, budget, deadline.Token);
            }
            else
            {
                // The first of several pages may stay the same while a later one changes.
                _version = first.Version;
            }

            if (Paging.IsLaterPage(first.Envelope))
            {
                fetched.Shortfall ??= "pages come before this one; leave the page or offset out of the address";
            }

            return fetched;
        }
        catch (Exception exception)
        {
            fetched.Dispose();
            if (exception is OperationCanceledException && !cancellation.IsCancellationRequested)
            {
                throw new ReadException(
                    Name, 0, $"the download took over {UserText.Number(_options.TotalSeconds)} s; see --download-time");
            }

            throw;
        }
    }

    private static NextPage? Next(Page page, bool isFirst) =>
        Paging.Next(page.Links, page.Address) ?? Paging.Next(page.Envelope, page.Address)
        ?? (Socrata.Serves(page.Address) ? Socrata.Next(page.Body, page.Address, isFirst) : SavedCopy(page, isFirst));

    private static NextPage? SavedCopy(Page page, bool isFirst) => isFirst ? Socrata.Saved(page.Body) : null;

    private static string Digest(Stream body)
    {
        body.Position = 0;
        return Convert.ToHexString(SHA256.HashData(body));
    }

    /// <summary>Adds the pages after the first. Returns why it stopped short, or null if it has them all.</summary>
    private async Task<string?> FollowAsync(
        Page page, NextPage? next, Fetched fetched, Budget budget, CancellationToken cancellation)
    {
        HashSet<string> seen = [Digest(page.Body)];
        for (; next is not null; next = Next(page, isFirst: false))
        {
            if (Obstacle(page, next, fetched.Pages.Count) is { } obstacle)
            {
                return $"{next.Sign}, {obstacle}; ask for fewer rows";
            }

            try
            {
                page = (await _fetcher.FetchAsync(next.Address!, null, budget, cancellation))!;
            }
            catch (RefusalException refusal) when (next.IsInferred)
            {
                return $"{next.Sign}, and for the next page {refusal.Cause}; ask for fewer rows";
            }

            if (next.StartsAgain)
            {
                fetched.Clear();
                seen.Clear();
            }

            if (!seen.Add(Digest(page.Body)))
            {
                await page.Body.DisposeAsync();
                return $"{next.Sign}, but the server gave the same page again; ask for fewer rows";
            }

            fetched.Pages.Add(page.Body);
        }

        return null;
    }

    private string? Obstacle(Page page, NextPage next, int pages) => next.Address switch
    {
        null => "with no address for the rest",
        var address when !Credentials.HaveSameOrigin(address, page.Address) && !Credentials.HaveSameOrigin(address, _address) =>
            "on another origin, which is not followed",
        _ when pages >= _options.MostPages => $"after the limit of {Wording.Count(pages, "page")}",
        _ => null,
    };
}
