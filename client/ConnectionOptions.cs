using System.Security.Cryptography.X509Certificates;

namespace EpiMpc.Client;

/// <summary>How a client reaches a controller, and how long it keeps trying.</summary>
/// <param name="Address">An <c>http</c> or <c>https</c> address.</param>
internal sealed record ConnectionOptions(Uri Address)
{
    public const double DefaultWaitSeconds = 2;
    public const double DefaultReconnectSeconds = 600;

    public string? Token { get; init; }

    /// <summary>The certificate authorities to trust instead of the system's; null for the system's.</summary>
    public X509Certificate2Collection? Authorities { get; init; }

    /// <summary>How long to keep trying a controller that has never answered.</summary>
    public TimeSpan Wait { get; init; } = TimeSpan.FromSeconds(DefaultWaitSeconds);

    /// <summary>How long to keep trying one that has answered before, in each outage.</summary>
    public TimeSpan Reconnect { get; init; } = TimeSpan.FromSeconds(DefaultReconnectSeconds);

    /// <summary>The pause between two attempts grows up to this.</summary>
    public TimeSpan LongestPause { get; init; } = TimeSpan.FromSeconds(5);

    /// <summary>Is told, a line at a time, when an outage begins and ends.</summary>
    public Action<string>? OnNotice { get; init; }

    /// <summary>The address for messages, and never the token.</summary>
    public override string ToString() => $"{Address.Scheme}://{Address.Authority}";
}
