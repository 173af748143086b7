using System.Net;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.Json;
using EpiMpc.Benchmarks.Service;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Cli;
using EpiMpc.Tests.Client;
using EpiMpc.Tests.Service;
using EpiMpc.Tests.Store;

namespace EpiMpc.Tests.Replicas;

/// <summary>The compose profile's arrangement on loopback: PostgreSQL, two replicas and HAProxy.</summary>
[Collection(Databases.Name)]
public sealed class ClusterTests(Databases databases)
{
    private const int Kills = 30;
    private const int Seed = 16;

    // The pause between two samples of a run. It leaves the machine's time to the replicas that are starting.
    private static readonly TimeSpan Pace = TimeSpan.FromMilliseconds(40);

    private static readonly (OpenRun Open, Func<uint, Sample> Sample)[] Runs =
    [
        (new() { RunId = "states", ScenarioYaml = Regulator.Yaml + "  horizon: receding" }, Swinging),
        (new() { RunId = "held", ScenarioYaml = Held() }, Swinging),
        (new() { RunId = "reports", ScenarioYaml = Control.Growth.WithoutHorizon }, Reported),
    ];

    [SkippableFact]
    public async Task Through_thirty_kills_and_a_crash_of_the_database_every_run_equals_its_unbroken_twin()
    {
        string database = databases.New();
        using var proxy = new Proxy();
        using var tool = new Tool { Settings = { ["EPIMPC_DATABASE"] = database } };
        using var a = new ControllerProcess(tool, "--log-file a.jsonl");
        using var b = new ControllerProcess(tool, "--log-file b.jsonl");
        await Task.WhenAll(a.StartAsync(), b.StartAsync());
        await proxy.StartAsync(a.Address, b.Address);
        ConnectionOptions connection = a.Connection with { Address = new($"http://127.0.0.1:{proxy.Port}") };
        using var end = new CancellationTokenSource();
        List<Policy>[] answers = [.. Runs.Select(_ => new List<Policy>())];
        Task[] drivers = [.. Runs.Select((run, k) => Task.Run(() => DriveAsync(connection, run, answers[k], end.Token)))];
        List<Policy> watched = [];
        await AllMoveOnAsync();
        using var unwatch = new CancellationTokenSource();
        using StoredRuns stored = await StoredRuns.ConnectAsync(connection, unwatch.Token);
        Task watch = stored.WatchAsync("states", 0, omitPlans: false, step => watched.Add(step.Policy));

        var random = new Random(Seed);
        int crash = random.Next(Kills);
        for (int kill = 0; kill < Kills; kill++)
        {
            // Streams gather on the survivor, so the victims mostly take turns.
            ControllerProcess victim = (kill % 2 == 0) ^ (random.Next(10) == 0) ? a : b;
            await Task.Delay(random.Next(100));
            victim.Kill();
            if (kill == crash)
            {
                databases.Server.Crash();
                databases.Server.Start();
            }

            await Task.WhenAll(AllMoveOnAsync(), victim.StartAsync());
        }

        await end.CancelAsync();
        await Task.WhenAll(drivers);
        await StoringController.UntilAsync(() => watch.IsCompleted || watched.Count >= answers[0].Count);
        Assert.False(watch.IsCompleted, watch.Exception?.ToString());
        Assert.Equal(answers[0], watched);
        await unwatch.CancelAsync();
        await AssertLikeTwinsAsync(a.Connection, answers);
        string logs = tool.Read("a.jsonl") + tool.Read("b.jsonl");
        Assert.InRange(logs.Split("\"RunResumed\"").Length, Kills, int.MaxValue);
        Assert.All([databases.Server.Password, PostgresServer.User], secret => Assert.DoesNotContain(secret, logs));

        async Task AllMoveOnAsync()
        {
            int[] before = [.. answers.Select(run => run.Count)];
            await StoringController.UntilAsync(() =>
                drivers.Any(driver => driver.IsCompleted) || answers.Zip(before).All(run => run.First.Count > run.Second + 1));
            await Task.WhenAll(drivers.Where(driver => driver.IsCompleted));
        }
    }

    [SkippableFact]
    public async Task A_replica_that_hangs_loses_its_run_to_the_other()
    {
        string database = databases.New();
        using var tool = new Tool();
        using var hung = new ControllerProcess(tool, $"--database {database}");
        await hung.StartAsync();
        await using StoringController other = await StoringController.StartAsync(database);
        using var first = new RunClient(hung.Connection, Runs[0].Open, default);
        await first.StepAsync(Swinging(0));

        await hung.SignalAsync("STOP");
        using var second = new RunClient(hung.Connection with { Address = other.Host.Address }, Runs[0].Open, default);
        Policy taken = await second.StepAsync(Swinging(1));
        await second.CloseAsync();
        await hung.SignalAsync("CONT");

        Assert.Equal(taken, await first.StepAsync(Swinging(1)));
        Assert.Equal(PolicyStatus.Optimal, (await first.StepAsync(Swinging(2))).Status);
    }

    [SkippableTheory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Behind_TLS_the_live_pages_requests_pass_only_with_its_origin_configured(bool isConfigured)
    {
        string database = databases.New();
        using var proxy = new Proxy();
        string origin = $"https://localhost:{proxy.Port}";
        var options = new ControllerOptions { Database = new(database), Token = new("token") };
        options = options with { Origin = isConfigured ? new(origin) : null };
        await using WebController a = await WebController.StartAsync(options);
        await using WebController b = await WebController.StartAsync(options);
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        using X509Certificate2 certificate = new CertificateRequest("CN=localhost", key, HashAlgorithmName.SHA256)
            .CreateSelfSigned(DateTimeOffset.UtcNow.AddDays(-1), DateTimeOffset.UtcNow.AddDays(1));
        string pem = $"{certificate.ExportCertificatePem()}\n{key.ExportPkcs8PrivateKeyPem()}\n";
        await proxy.StartAsync(a.Host.Address, b.Host.Address, pem);
        var trust = new X509ChainPolicy { TrustMode = X509ChainTrustMode.CustomRootTrust, CustomTrustStore = { certificate } };
        using var http = new HttpClient(
            new SocketsHttpHandler { UseProxy = false, SslOptions = { CertificateChainPolicy = trust } })
        {
            BaseAddress = new(origin),
            DefaultRequestHeaders = { { "Origin", origin }, { "Authorization", "Bearer token" } },
        };

        using var plant = new StringContent("""{"name": "simr", "seconds": 0}""", Encoding.UTF8, "application/json");
        using HttpResponseMessage started = await http.PostAsync("/live/plants", plant);

        Assert.Equal(isConfigured ? HttpStatusCode.OK : HttpStatusCode.Forbidden, started.StatusCode);
        if (isConfigured)
        {
            string id = JsonElement.Parse(await started.Content.ReadAsStringAsync()).Text("run_id")!;
            var grpc = new ConnectionOptions(new(origin)) { Token = "token", Authorities = [certificate] };
            using StoredRuns runs = await StoredRuns.ConnectAsync(grpc, default);
            await runs.WatchAsync(id, 0, omitPlans: true, _ => { });
            string[] drawings = [await http.GetStringAsync($"/live/runs/{id}"), await http.GetStringAsync($"/live/runs/{id}")];
            Assert.All(drawings, drawing => Assert.Contains("finished at", JsonElement.Parse(drawing).Text("html")));
        }
    }

    private static string Held() => Regulator.Yaml.Replace("max: 5", "max: 5, hold: 1", StringComparison.Ordinal)
        + "  horizon: receding";

    private static Sample Swinging(uint step) => Regulator.Sample(step, step / 2.0, Math.Cos(step));

    private static Sample Reported(uint step) => new()
    {
        Step = step,
        Time = step + 1,
        Reports = new() { Reports = { new Report { Name = "ill", End = step + 1, Value = 1000 + (step % 7) } } },
    };

    private static async Task DriveAsync(
        ConnectionOptions connection, (OpenRun Open, Func<uint, Sample> Sample) run, List<Policy> answers, CancellationToken end)
    {
        using var client = new RunClient(connection, run.Open, CancellationToken.None);
        while (!end.IsCancellationRequested)
        {
            answers.Add(await client.StepAsync(run.Sample((uint)answers.Count)));
            await client.IdleAsync(Pace);
        }

        await client.CloseAsync();
    }

    /// <summary>What was answered is what is stored, and what one controller with SQLite answers.</summary>
    private static async Task AssertLikeTwinsAsync(ConnectionOptions replica, List<Policy>[] answers)
    {
        using StoredRuns stored = await StoredRuns.ConnectAsync(replica, default);
        await using StoringController twins = await StoringController.StartAsync();
        foreach (((OpenRun open, Func<uint, Sample> sample), List<Policy> policies) in Runs.Zip(answers))
        {
            Assert.Equal(policies, stored.Steps(open.RunId, 0, stored.Get(open.RunId).Summary.Steps).Select(step => step.Policy));
            await twins.CreateAsync(open.RunId, open.ScenarioYaml);
            foreach (Policy policy in policies)
            {
                Policy twin = await twins.StepAsync(open.RunId, sample(policy.Step));
                twin.Statistics.SolveSeconds = policy.Statistics.SolveSeconds;
                Assert.Equal(twin, policy);
            }
        }
    }
}
