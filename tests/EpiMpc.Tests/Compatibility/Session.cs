using System.Diagnostics;
using System.Text;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Compatibility;

/// <summary>
/// Runs the commands of a transcript in one folder. A command that ends in <c>&amp;</c> starts a controller, which gets the
/// HTTP requests and whose address replaces <c>URL</c>. A request's body is JSON, or the name of a scenario file.
/// </summary>
internal sealed class Session : IDisposable
{
    private const string Listening = "Listening on ";

    private static readonly Dictionary<string, string> Projects = new()
    {
        ["epimpc"] = "cli",
        ["EpiMpc.Controller"] = "controller",
        ["EpiMpc.PlantSim"] = "plant-sim",
    };

    private readonly Checkout _checkout;
    private readonly Tool _tool;

    // Its small scenarios, under inputs/, use the features that the built-in ones would take long to show.
    private readonly ReleasedStore _store = new(RecordedStoreTests.SecondRelease);
    private readonly HttpClient _http = new(new SocketsHttpHandler { UseProxy = false });
    private Process? _controller;

    public Session(Checkout checkout)
    {
        _checkout = checkout;
        _tool = _store.Tool;
        File.Copy(checkout.PathOf("examples/simulated-outbreak.csv"), _tool.PathOf("cases.csv"));
        _tool.Write(
            "revised.csv", "date,as_of,cases\n2025-01-06,2025-01-07,3\n2025-01-06,2025-01-08,5\n2025-01-07,2025-01-08,4\n");
        _tool.Write("censored.csv", "date,cases\n2025-01-06,1-9\n2025-01-07,12\n2025-01-08,15\n");
    }

    /// <summary>Returns the facts that the command shows, each once.</summary>
    public async Task<string[]> RunAsync(string command)
    {
        string[] words = command.Split(' ', 2);
        IEnumerable<string> facts = Projects.TryGetValue(words[0], out string? project)
            ? await RunProgramAsync(Path.Combine(_checkout.Binaries(project), $"{words[0]}.dll"), words[1])
            : await SendAsync(new HttpMethod(words[0]), words[1]);
        return [.. facts.Distinct()];
    }

    public void Dispose()
    {
        _http.Dispose();
        _controller?.Kill();
        _controller?.WaitForExit();
        _controller?.Dispose();
        _store.Dispose();
    }

    private async Task<IEnumerable<string>> RunProgramAsync(string program, string arguments)
    {
        if (arguments.EndsWith(" &", StringComparison.Ordinal))
        {
            _controller = _tool.Start(arguments.TrimEnd(' ', '&'), program);
            string? line = await _controller.StandardOutput.ReadLineAsync().WaitAsync(Tool.Patience);
            Assert.StartsWith(Listening, line, StringComparison.Ordinal);
            _http.BaseAddress = new Uri(line![Listening.Length..]);
            return [$"prints {Listening}URL"];
        }

        ToolResult result = await _tool.RunAsync(arguments.Replace("URL", _http.BaseAddress?.OriginalString), program);
        List<string> facts = [$"exit {result.ExitCode}"];
        string[] words = arguments.Split(' ');
        if (words.Contains("--help"))
        {
            facts.AddRange(Facts.OfHelp(result.Output));
        }

        if (words.Contains("--json"))
        {
            facts.AddRange(Facts.OfJsonLines(result.Output));
        }

        if (words.SkipWhile(word => word != "--out").ElementAtOrDefault(1) is { } folder)
        {
            facts.AddRange(Facts.OfFolder(_tool.PathOf(folder)));
        }

        return facts;
    }

    private async Task<IEnumerable<string>> SendAsync(HttpMethod method, string routeAndBody)
    {
        string[] parts = routeAndBody.Split(' ', 2);
        using var request = new HttpRequestMessage(method, parts[0]);
        request.Content = parts switch
        {
            [_, ['{', ..] json] => new StringContent(json, Encoding.UTF8, "application/json"),
            [_, var file] => new StringContent(_tool.Read(file), Encoding.UTF8, "application/yaml"),
            _ => null,
        };
        using HttpResponseMessage response = await _http.SendAsync(request);
        string type = response.Content.Headers.ContentType?.MediaType ?? "none";
        string body = await response.Content.ReadAsStringAsync();
        bool isJson = type.EndsWith("json", StringComparison.Ordinal);
        IEnumerable<string> facts = isJson ? Facts.OfJsonLines(body) : Facts.OfMetrics(body);
        return [$"status {(int)response.StatusCode}", $"type {type}", .. facts];
    }
}
