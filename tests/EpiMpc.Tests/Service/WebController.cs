using System.Net;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json;
using EpiMpc.Controller;
using EpiMpc.Protocol.V1;
using Grpc.Net.Client;

namespace EpiMpc.Tests.Service;

/// <summary>The controller with every route, on a free loopback port. An error in its log fails the test.</summary>
internal sealed class WebController : IAsyncDisposable
{
    private WebController(ControllerHost host, ScratchDirectory directory, X509ChainPolicy? trust)
    {
        (Host, Directory) = (host, directory);
        Http = new HttpClient(Handler()) { BaseAddress = host.Address };
        Channel = GrpcChannel.ForAddress(host.Address, new() { HttpHandler = Handler(), DisposeHttpClient = true });

        SocketsHttpHandler Handler() => new() { UseProxy = false, SslOptions = { CertificateChainPolicy = trust } };
    }

    public ControllerHost Host { get; }

    public ScratchDirectory Directory { get; }

    public HttpClient Http { get; }

    public GrpcChannel Channel { get; }

    public ControllerService.ControllerServiceClient Grpc => new(Channel);

    public static async Task<WebController> StartAsync(ControllerOptions? options = null, X509ChainPolicy? trust = null)
    {
        var directory = new ScratchDirectory();
        ControllerHost host = await ControllerHost.StartAsync(
            (options ?? new()) with { LogFile = directory.LogFile, HasAllRoutes = true });
        return new(host, directory, trust);
    }

    /// <summary>Sends a request such as "GET /v1/runs", with headers such as "Origin: null".</summary>
    public async Task<(HttpStatusCode Status, string Body)> SendAsync(
        string line, string? body = null, string type = "application/json", params string[] headers)
    {
        using var request = new HttpRequestMessage(new HttpMethod(line.Split(' ')[0]), line.Split(' ')[1]);
        request.Content = body is null ? null : new StringContent(body, Encoding.UTF8, type);
        foreach (string[] header in headers.Select(header => header.Split(": ")))
        {
            Assert.True(request.Headers.TryAddWithoutValidation(header[0], header[1]));
        }

        using HttpResponseMessage response = await Http.SendAsync(request);
        return (response.StatusCode, await response.Content.ReadAsStringAsync());
    }

    public async Task<JsonElement> JsonAsync(string line, string? body = null, string type = "application/json")
    {
        (HttpStatusCode status, string answer) = await SendAsync(line, body, type);
        Assert.True(status == HttpStatusCode.OK, answer);
        return JsonElement.Parse(answer);
    }

    public Task<JsonElement> CreateAsync(string id) =>
        JsonAsync($"POST /v1/runs?run_id={id}", Regulator.Yaml, "application/yaml");

    public async ValueTask DisposeAsync()
    {
        Channel.Dispose();
        Http.Dispose();
        await Host.DisposeAsync();
        using (Directory)
        {
            Assert.All(Directory.Events(), entry => Assert.False(entry.Level() is "Error" or "Fatal", entry.GetRawText()));
        }
    }
}
