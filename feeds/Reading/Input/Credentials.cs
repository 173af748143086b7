using System.Text;

namespace EpiMpc.Feeds.Reading.Input;

/// <summary>The headers and the password that were given for one origin: a scheme, a host and a port.</summary>
internal sealed class Credentials
{
    private const string Authorization = "Authorization";

    // Masking anything shorter would garble a message and protect nothing.
    private const int ShortestSecret = 4;

    private static readonly string[] KeyWords = ["key", "token", "secret", "pass", "auth", "sig"];

    private readonly Uri _origin;
    private readonly List<(string Name, string Value)> _headers;

    public Credentials(Uri origin, IEnumerable<Header> headers)
    {
        _origin = origin;
        _headers = [.. headers.Select(header => (header.Name, header.Value))];
        if (origin.UserInfo.Length == 0)
        {
            return;
        }

        if (_headers.Exists(header => header.Name.Equals(Authorization, StringComparison.OrdinalIgnoreCase)))
        {
            throw new ReadException(
                Secrets.NameOf(origin), 0, "give either a user in the address or an Authorization header, not both");
        }

        _headers.Add((Authorization, Basic(origin)));
    }

    public static bool HaveSameOrigin(Uri first, Uri second) =>
        first.Scheme == second.Scheme && first.IdnHost == second.IdnHost && first.Port == second.Port;

    public bool AreWithheldFrom(Uri address) => _headers.Count > 0 && !HaveSameOrigin(address, _origin);

    public void AddTo(HttpRequestMessage request)
    {
        Uri address = request.RequestUri!;
        foreach ((string name, string value) in HaveSameOrigin(address, _origin) ? _headers : [])
        {
            request.Headers.TryAddWithoutValidation(name, value);
        }

        // A redirect or a link may bring a user of its own.
        if (address.UserInfo.Length > 0 && !request.Headers.NonValidated.Contains(Authorization))
        {
            request.Headers.TryAddWithoutValidation(Authorization, Basic(address));
        }
    }

    /// <summary>Masks the secrets in a server's words, which often repeat the key that they reject.</summary>
    public string Hide(string text)
    {
        IEnumerable<string> keys = _origin.Query.Split('&').Select(pair => pair.Split('=', 2))
            .Where(pair => KeyWords.Any(word => pair[0].Contains(word, StringComparison.OrdinalIgnoreCase)))
            .Select(pair => pair[^1]);
        string[] spelled = [.. keys, .. _origin.UserInfo.Split(':', 2)];
        string[] secrets =
        [
            .. spelled, .. spelled.Select(Uri.UnescapeDataString),
            .. _headers.Select(header => header.Value), .. _headers.Select(header => header.Value.Split(' ', '=')[^1]),
            .. _headers.Select(header => header.Value.Split(' ')[^1]),
        ];
        return secrets.Where(secret => secret.Length >= ShortestSecret).OrderByDescending(secret => secret.Length)
            .Aggregate(text, (hidden, secret) => hidden.Replace(secret, Secrets.Mask, StringComparison.Ordinal));
    }

    // RFC 7617. A token that stands alone is a user with no password.
    private static string Basic(Uri address)
    {
        string pair = address.UserInfo.Contains(':') ? address.UserInfo : $"{address.UserInfo}:";
        return $"Basic {Convert.ToBase64String(Encoding.UTF8.GetBytes(Uri.UnescapeDataString(pair)))}";
    }
}
