using System.Net;
using System.Net.Http.Headers;

namespace EpiMpc.Feeds.Reading.Input;

/// <summary>How long a server may stay silent, how often it is asked, and the first pause between attempts.</summary>
internal sealed record FetchLimits(double SilenceSeconds = 30, int Attempts = 4, double PauseSeconds = 0.5);

/// <summary>Fetches one URL, again only if the server says that it has changed.</summary>
internal sealed class Download(Uri address, FetchLimits limits)
{
    private const long MostBytes = 16L << 30;

    private static readonly HttpClient Client = new(new SocketsHttpHandler
    {
        AutomaticDecompression = DecompressionMethods.All,
        MaxAutomaticRedirections = 10,
        PooledConnectionLifetime = TimeSpan.FromMinutes(5),
    });

    private EntityTagHeaderValue? _tag;
    private DateTimeOffset? _modified;

    public string Name { get; } = address.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped);

    /// <summary>Null if the location is not an HTTP or HTTPS address.</summary>
    public static Download? For(string location, FetchLimits limits) =>
        Uri.TryCreate(location, UriKind.Absolute, out Uri? address) && address.Scheme is "http" or "https"
            ? new Download(address, limits)
            : null;

    /// <summary>Null if it has not changed.</summary>
    public async Task<FileStream?> IfChangedAsync(CancellationToken cancellation)
    {
        for (int attempt = 1; ; attempt++)
        {
            double pause = limits.PauseSeconds * Math.Pow(2, attempt - 1);
            string cause;
            using var silence = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
            silence.CancelAfter(TimeSpan.FromSeconds(limits.SilenceSeconds));
            try
            {
                using HttpResponseMessage response = await AskAsync(silence.Token);
                if (response.StatusCode == HttpStatusCode.NotModified && (_tag is not null || _modified is not null))
                {
                    return null;
                }

                if (response.IsSuccessStatusCode)
                {
                    return await SaveAsync(response, silence);
                }

                cause = $"the server answered {(int)response.StatusCode} {response.ReasonPhrase}";
                if ((int)response.StatusCode is not (408 or 429 or >= 500))
                {
                    throw new ReadException(Name, 0, cause);
                }

                pause = Math.Max(pause, Math.Min(response.Headers.RetryAfter?.Delta?.TotalSeconds ?? 0, limits.SilenceSeconds));
            }
            catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
            {
                cause = FormattableString.Invariant($"the server was silent for {limits.SilenceSeconds} s");
            }
            catch (Exception exception) when (exception is HttpRequestException or IOException or InvalidDataException)
            {
                cause = $"the download failed: {exception.GetBaseException().Message.TrimEnd('.')}";
            }

            if (attempt >= limits.Attempts)
            {
                throw new ReadException(Name, 0, $"{cause} (tried {attempt} times)");
            }

            await Task.Delay(TimeSpan.FromSeconds(pause), cancellation);
        }
    }

    private async Task<HttpResponseMessage> AskAsync(CancellationToken cancellation)
    {
        using var request = new HttpRequestMessage(HttpMethod.Get, address);
        request.Headers.UserAgent.ParseAdd("epimpc");
        request.Headers.IfModifiedSince = _modified;
        if (_tag is not null)
        {
            request.Headers.IfNoneMatch.Add(_tag);
        }

        return await Client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, cancellation);
    }

    private async Task<FileStream> SaveAsync(HttpResponseMessage response, CancellationTokenSource silence)
    {
        FileStream copy = Source.TemporaryFile();
        try
        {
            await using Stream body = await response.Content.ReadAsStreamAsync(silence.Token);
            byte[] buffer = new byte[1 << 16];
            while (await body.ReadAsync(buffer, silence.Token) is > 0 and var count)
            {
                copy.Write(buffer, 0, copy.Position < MostBytes ? count : throw new ReadException(Name, 0, "it is over 16 GB"));
                silence.CancelAfter(TimeSpan.FromSeconds(limits.SilenceSeconds));
            }

            _tag = response.Headers.ETag;
            _modified = response.Content.Headers.LastModified;
            return copy;
        }
        catch
        {
            await copy.DisposeAsync();
            throw;
        }
    }
}
