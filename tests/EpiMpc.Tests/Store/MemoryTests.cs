using EpiMpc.Controller;
using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;
using EpiMpc.Numerics;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Service;
using Grpc.Core;
using Microsoft.Extensions.DependencyInjection;
using static EpiMpc.Tests.Store.StoringController;

namespace EpiMpc.Tests.Store;

/// <summary>Valid requests that would take the machine.</summary>
public sealed class MemoryTests
{
    private const int Budget = 32;

    [Fact]
    public async Task A_plan_past_the_budget_is_refused_for_good_and_one_that_fits_only_while_others_have_the_memory()
    {
        await using WebController controller = await WebController.StartAsync(new() { MaxMemory = Budget });
        MemoryBudget budget = controller.Host.Services.GetRequiredService<MemoryBudget>();
        var scenario = Scenario.Parse(Regulator.Yaml);
        Task<RunOpened>[] meanwhile = budget.RunWithin(scenario, Budget << 20, () =>
        {
            Task<RunOpened>[] calls = [OpenAsync("0.00002"), OpenAsync("0.00005"), OpenAsync("0.5")];
            Task.WaitAny(Task.WhenAll(calls));
            return calls;
        });

        RpcException tooLarge = await FailsAsync(StatusCode.ResourceExhausted, meanwhile[0]);
        Assert.Contains("--max-memory is 32 MiB", tooLarge.Status.Detail);
        Assert.Null(tooLarge.Trailers.Get("retry-after"));
        Assert.NotNull((await FailsAsync(StatusCode.ResourceExhausted, meanwhile[1])).Trailers.Get("retry-after"));
        Assert.Equal(PolicyStatus.Optimal, (await meanwhile[2]).Status);
        Assert.Throws<TimeoutException>(() => budget.RunWithin<int>(scenario, Budget << 20, () => throw new TimeoutException()));
        Assert.True(budget.RunWithin(scenario, Budget << 20, () => true));

        async Task<RunOpened> OpenAsync(string period) => (await controller.Grpc.CreateRunAsync(
            new() { Open = new() { ScenarioYaml = Regulator.Yaml.Replace("period: 0.5", $"period: {period}") } })).Opened;
    }

    [Fact]
    public async Task A_step_that_would_estimate_too_much_is_refused()
    {
        await using WebController controller = await WebController.StartAsync(new() { MaxMemory = Budget });
        string[] names = [.. Enumerable.Range(0, 300).Select(i => $"p{i}")];
        string yaml = Regulator.Yaml.Replace("gain: 1,", $"gain: 1, {string.Concat(names.Select(name => $"{name}: 1, "))}")
            + "\nestimate:\n"
            + string.Concat(names.Select(name => $"  {name}: {{distribution: uniform, min: 0, max: 2}}\n"));
        var open = new OpenRun { RunId = "run", ScenarioYaml = yaml, Policy = PolicyKind.Adaptive };
        await controller.Grpc.CreateRunAsync(new() { Open = open });

        Task step = controller.Grpc.StepAsync(new() { RunId = "run", Sample = Regulator.Sample(0, 0, 1) }).ResponseAsync;

        Assert.Contains("--max-memory", (await FailsAsync(StatusCode.ResourceExhausted, step)).Status.Detail);
    }

    [Fact]
    public void An_interruption_stops_the_estimators_cubic_work_only_while_it_lasts()
    {
        double[] identity = [1, 0, 0, 1];
        var factor = new Cholesky(identity, 2);

        using (new Interruption(new CancellationToken(canceled: true)))
        {
            Assert.Throws<OperationCanceledException>(() => new Cholesky(identity, 2));
            Assert.Throws<OperationCanceledException>(factor.Inverse);
            Assert.Throws<OperationCanceledException>(() => new LinearMap(identity, 2).Sandwich([1, 0, 0, 1], 2, new double[4]));
        }

        Assert.Equal(identity, factor.Inverse());
    }

    [Fact]
    public async Task Long_names_are_refused_and_those_of_an_older_store_are_listed_short_and_go_on()
    {
        await using StoringController controller = await StartAsync();
        string name = new('n', 900_000);
        string yaml = Regulator.Yaml.Replace("regulator", name);
        RunOpened opened = await controller.CreateAsync("longest", Regulator.Yaml.Replace("regulator", name[..256]));
        IRunStore store = controller.Service<IRunStore>();
        RunCheckpoint start = store.FindCheckpoint("longest")!;
        foreach (char id in "abcde")
        {
            await store.AddRunAsync(new() { ScenarioYaml = yaml }, name, new(opened) { RunId = $"{id}" }, start.Nominal);
        }

        RpcException refusal = await FailsAsync(StatusCode.InvalidArgument, controller.CreateAsync("new", yaml));
        ListRunsResponse page = await controller.Client.ListRunsAsync(new());

        Assert.Contains("may have 256 characters, not 900,000", refusal.Status.Detail);
        Assert.Equal(6, page.Runs.Count);
        Assert.All(page.Runs, run => Assert.InRange(run.ScenarioName.Length, 200, 256));
        await controller.CreateAsync("a", yaml);
        Assert.Equal(PolicyStatus.Optimal, (await controller.StepAsync("a", 0)).Status);
    }

    [Fact]
    public void One_solve_gets_more_than_a_gibibyte_only_if_the_memory_is_given()
    {
        var scenario = Scenario.Parse(Regulator.Yaml);

        Assert.Throws<ScenarioException>(() => BudgetOf().RunWithin(scenario, 1.1 * (1 << 30), () => true));
        Assert.True(BudgetOf("--max-memory", "2000").RunWithin(scenario, 1.1 * (1 << 30), () => true));

        static MemoryBudget BudgetOf(params string[] arguments)
        {
            var command = new System.CommandLine.Command("serve");
            ControllerOptions options = new AccessFlags(command).Apply(command.Parse(arguments), new());
            return new MemoryBudget(options.MaxMemory, options.MaxSolveMemory);
        }
    }
}
