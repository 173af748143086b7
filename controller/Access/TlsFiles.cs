using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using EpiMpc.CommandLine;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace EpiMpc.Controller.Access;

/// <summary>The paths of a PEM certificate, which its chain may follow, and of its private key.</summary>
internal sealed record TlsFiles(string Certificate, string Key)
{
    private const string ServerAuthentication = "1.3.6.1.5.5.7.3.1";

    // No chain is this long, and a path that names a device must not be read for ever.
    private const int LongestFile = 1 << 20;

    /// <exception cref="CommandException">A file cannot be read, or no client could accept what it holds.</exception>
    public HttpsConnectionAdapterOptions Load()
    {
        string certificates = Read(Certificate, "certificate");
        string key = Read(Key, "key");
        X509Certificate2Collection chain = ReadChain(certificates);
        RequireUsable(chain[0]);
        try
        {
            // Windows cannot serve with a key that came straight from PEM.
            using var paired = X509Certificate2.CreateFromPem(certificates, key);
            X509Certificate2 certificate = X509CertificateLoader.LoadPkcs12(paired.Export(X509ContentType.Pkcs12), null);
            return new() { ServerCertificate = certificate, ServerCertificateChain = chain };
        }
        catch (Exception exception) when (exception is CryptographicException or ArgumentException)
        {
            throw new CommandException($"{Key} does not hold the private key of {Certificate} as unencrypted PEM");
        }
    }

    private static string Read(string path, string kind)
    {
        try
        {
            using var reader = new StreamReader(path);
            char[] text = new char[LongestFile];
            return new string(text, 0, reader.ReadBlock(text));
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new CommandException($"cannot read the TLS {kind} {path}: {exception.Message}");
        }
    }

    private X509Certificate2Collection ReadChain(string text)
    {
        X509Certificate2Collection chain = [];
        try
        {
            chain.ImportFromPem(text);
        }
        catch (CryptographicException)
        {
            throw new CommandException($"{Certificate} holds a damaged certificate");
        }

        return chain.Count > 0 ? chain : throw new CommandException($"{Certificate} holds no PEM certificate");
    }

    private void RequireUsable(X509Certificate2 certificate)
    {
        DateTime from = certificate.NotBefore.ToUniversalTime();
        DateTime to = certificate.NotAfter.ToUniversalTime();
        if (DateTime.UtcNow < from || DateTime.UtcNow > to)
        {
            throw new CommandException($"the certificate {Certificate} is valid only from {from:u} to {to:u}");
        }

        if (certificate.Extensions.OfType<X509EnhancedKeyUsageExtension>().FirstOrDefault() is { } usage
            && !usage.EnhancedKeyUsages.Cast<Oid>().Any(purpose => purpose.Value == ServerAuthentication))
        {
            throw new CommandException($"the certificate {Certificate} is not for servers: its key usage lacks serverAuth");
        }
    }
}
