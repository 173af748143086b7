using System.Diagnostics;
using System.Net.Sockets;
using System.Text.RegularExpressions;
using EpiMpc.Benchmarks.Service;
using EpiMpc.Tests.Service;
using EpiMpc.Tests.Store;

namespace EpiMpc.Tests.Replicas;

/// <summary>HAProxy with the compose profile's own file, in which only the addresses are changed, to loopback.</summary>
internal sealed class Proxy : IDisposable
{
    private const string Program = "/usr/sbin/haproxy";

    private readonly ScratchDirectory _directory = new();
    private Process? _process;

    public Proxy()
    {
        Databases.Require(File.Exists(Program), "It needs Debian's package haproxy.");
    }

    public int Port { get; } = PostgresServer.FreePort();

    /// <param name="a">The first replica.</param>
    /// <param name="b">The second.</param>
    /// <param name="pem">A certificate and its key, for TLS.</param>
    public async Task StartAsync(Uri a, Uri b, string? pem = null)
    {
        string certificate = Path.Combine(_directory.Path, "certificate.pem");
        await File.WriteAllTextAsync(certificate, pem);
        string tls = pem is null ? "" : $" ssl crt {certificate} alpn h2,http/1.1";
        string settings = await File.ReadAllTextAsync(Checkout.Current.PathOf("controller/haproxy.cfg"));
        settings = Regex.Replace(settings, @" resolvers containers|resolvers containers\s+parse-resolv-conf", "")
            .Replace("bind :50051", $"bind 127.0.0.1:{Port}{tls}", StringComparison.Ordinal)
            .Replace("replica-a:50051", a.Authority, StringComparison.Ordinal)
            .Replace("replica-b:50051", b.Authority, StringComparison.Ordinal);
        string file = Path.Combine(_directory.Path, "haproxy.cfg");
        await File.WriteAllTextAsync(file, settings);
        _process = Process.Start(Program, ["-db", "-q", "-f", file]);
        await StoringController.UntilAsync(() => _process.HasExited || IsListening());
        Assert.False(_process.HasExited);
    }

    public void Dispose()
    {
        _process?.Kill();
        _process?.WaitForExit();
        _process?.Dispose();
        _directory.Dispose();
    }

    private bool IsListening() => Record.Exception(() => new TcpClient("127.0.0.1", Port).Dispose()) is null;
}
