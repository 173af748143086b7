using System.Security.Cryptography;
using System.Text;

namespace EpiMpc.Controller.Access;

/// <summary>The secret that clients must show. Only its digest is kept, so it cannot reach a log.</summary>
internal sealed class AccessToken(string secret)
{
    private const string Scheme = "Bearer ";

    private readonly byte[] _digest = Digest(secret);

    /// <summary>Digests have one length, so the time taken tells nothing of the secret, not even how long it is.</summary>
    public bool IsShownBy(string authorization) =>
        authorization.StartsWith(Scheme, StringComparison.OrdinalIgnoreCase)
        && CryptographicOperations.FixedTimeEquals(_digest, Digest(authorization[Scheme.Length..].Trim()));

    private static byte[] Digest(string text) => SHA256.HashData(Encoding.UTF8.GetBytes(text));
}
