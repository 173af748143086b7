using CsCheck;
using EpiMpc.Controller.Runs;
using EpiMpc.Controller.Storage;
using EpiMpc.Protocol.V1;
using EpiMpc.Tests.Service;
using Google.Protobuf;
using Plan = EpiMpc.Optimization.Plan;

namespace EpiMpc.Tests.Store;

/// <summary>What <see cref="IRunStore"/> promises, whichever store it is.</summary>
public class StoreContractTests
{
    private static readonly string[] OddTexts =
    [
        "", "a\0b", "\0", "'); DROP TABLE runs; --", "\\x00 $1 %s", "e\u0301 \U0001F9A0 \u202E\uFEFF\uFFFF", new('ü', 300_000),
    ];

    private static readonly double[] OddNumbers =
    [
        double.NaN, BitConverter.Int64BitsToDouble(0x7FF8_0000_0000_0123), -0.0, double.Epsilon, double.NegativeInfinity,
        double.MaxValue,
    ];

    private static readonly Plan OddPlan = new(new EpiMpc.Simulation.Schedule([.. OddNumbers], []));

    [SkippableFact]
    public async Task Any_text_and_any_number_come_back_to_the_bit()
    {
        await using StoringController controller = await StartAsync();
        IRunStore store = controller.Service<IRunStore>();
        Gen<string> texts = Gen.Char['\0', '\uD7FF'].Array[0, 20].Select(letters => new string(letters));
        string[] drawn = texts.Array[10].Generate(Trials.NewRandom(), null, out _);

        foreach ((int index, string text) in OddTexts.Concat(drawn).Index())
        {
            string id = $"run-{index}";
            var open = new OpenRun { ScenarioYaml = text, Origin = text, Parameters = { [text] = -0.0 } };
            var sample = new Sample { Time = double.Epsilon, Values = { [text] = double.NaN } };
            var policy = new Policy { Message = text, Plan = new() { Schedule = new() { Times = { OddNumbers } } } };
            long key = await store.AddRunAsync(open, text, new RunOpened { RunId = id }, OddPlan);
            await store.AddStepAsync(key, sample, policy, OddPlan, posterior: [], past: [0]);

            StoredRun run = store.Find(id)!;
            StoredStep step = Assert.Single(store.Steps(id, 0, 1, omitPlans: false)!.Steps);
            RunCheckpoint checkpoint = store.FindCheckpoint(id)!;
            Assert.Equal(text, run.Row.Summary.ScenarioName);
            Assert.Equal(double.Epsilon, run.Row.Summary.Time);
            Assert.Equal(run.Row, Assert.Single(store.List(long.MaxValue, 1)));
            Assert.Equal(open.ToByteArray(), run.Open.ToByteArray());
            Assert.Equal(sample.ToByteArray(), step.Sample.ToByteArray());
            Assert.Equal(policy.ToByteArray(), step.Policy.ToByteArray());
            Assert.Equal(OddNumbers.Select(Bits), checkpoint.Latest!.Schedule.Times.Select(Bits));
            Assert.Empty(checkpoint.Posterior!);
            Assert.Equal([0], checkpoint.Past!);
        }
    }

    [SkippableFact]
    public async Task A_time_of_minus_zero_is_stored_as_zero_and_its_sample_can_be_repeated()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("run");
        Sample sample = Regulator.Sample(0, -0.0, -0.0);

        // Clients in other languages send this time, but one in C# cannot.
        await using RunDriver driver = await controller.Service<RunLifecycle>().DriveAsync("run", default);
        Policy first = await controller.Service<RunStepper>().AnswerAsync(driver, sample);

        Assert.Equal(first.Plan, (await controller.Service<RunStepper>().AnswerAsync(driver, sample)).Plan);
        Assert.Equal(Bits(-0.0), Bits((await controller.StepsAsync("run"))[0].Sample.Values["x"]));
        Assert.Equal(0, Bits(controller.Service<IRunStore>().FindRow("run")!.Summary.Time));
    }

    [SkippableFact]
    public async Task No_other_text_finds_a_run()
    {
        await using StoringController controller = await StartAsync();
        await controller.CreateAsync("a");
        IRunStore store = controller.Service<IRunStore>();

        Assert.All([.. OddTexts, "A", "a ", "_", "%"], id =>
        {
            Assert.Null(store.FindRow(id));
            Assert.Null(store.Find(id));
            Assert.Null(store.FindCheckpoint(id));
            Assert.Null(store.Steps(id, 0, 1, omitPlans: true));
        });
    }

    [SkippableFact]
    public async Task Of_writes_that_race_for_an_id_or_a_step_one_succeeds_and_the_others_leave_nothing()
    {
        await using StoringController controller = await StartAsync();
        IRunStore store = controller.Service<IRunStore>();

        byte opener = await RaceAsync(racer => store.AddRunAsync(new(), $"{racer}", new() { RunId = "run" }, OddPlan));
        long key = store.FindRow("run")!.Key;
        byte stepper = await RaceAsync(racer => store.AddStepAsync(key, new() { Time = racer }, new(), OddPlan, [racer]));

        RunRow row = Assert.Single(store.List(long.MaxValue, 10));
        Assert.Equal(($"{opener}", 1u, stepper), (row.Summary.ScenarioName, row.Summary.Steps, row.Summary.Time));
        Assert.Equal(stepper, Assert.Single(store.Steps("run", 0, 10, omitPlans: true)!.Steps).Sample.Time);
        Assert.Equal([stepper], store.FindCheckpoint("run")!.Posterior!);
        Assert.True(await store.IsWritableAsync());
    }

    [SkippableFact]
    public async Task A_late_posterior_is_dropped_and_a_deleted_runs_key_is_not_used_again()
    {
        await using StoringController controller = await StartAsync();
        IRunStore store = controller.Service<IRunStore>();
        long key = await store.AddRunAsync(new(), "", new() { RunId = "run" }, OddPlan);
        await store.AddStepAsync(key, new(), new(), OddPlan, null);

        await store.AddPosteriorAsync(key, 1, [1]);
        await store.AddPosteriorAsync(key, 0, [0]);

        Assert.Equal([1], store.FindCheckpoint("run")!.Posterior!);
        await store.DeleteAsync(key);
        Assert.True(await store.AddRunAsync(new(), "", new() { RunId = "run" }, OddPlan) > key);
    }

    [SkippableFact]
    public async Task A_step_that_is_larger_than_a_page_comes_alone()
    {
        await using StoringController controller = await StartAsync();
        IRunStore store = controller.Service<IRunStore>();
        long key = await store.AddRunAsync(new(), "", new() { RunId = "run" }, OddPlan);
        var policy = new Policy { Plan = new() { Schedule = new() { Times = { new double[400_000] } } } };

        await store.AddStepAsync(key, new() { Step = 0 }, policy, OddPlan, null);
        await store.AddStepAsync(key, new() { Step = 1 }, new(), OddPlan, null);

        Assert.Single(store.Steps("run", 0, 2, omitPlans: false)!.Steps);
        Assert.Equal(2, store.Steps("run", 0, 2, omitPlans: true)!.Steps.Count);
    }

    [SkippableFact]
    public async Task A_backup_is_a_data_directory_in_which_the_runs_go_on()
    {
        await using StoringController controller = await StartAsync();
        await using StoringController restored = await StoringController.StartAsync();
        await controller.CreateAsync("run");
        await controller.StepAsync("run", 0);
        await restored.StopAsync();

        await using (Stream backup = controller.Service<IRunStore>().OpenBackup(default))
        await using (FileStream file = File.Create(restored.StorePath))
        {
            await backup.CopyToAsync(file);
        }

        await restored.RestartAsync();
        Assert.Equal(await controller.StepsAsync("run"), await restored.StepsAsync("run"));
        Assert.Equal((await controller.StepAsync("run", 1)).Plan, (await restored.StepAsync("run", 1)).Plan);
    }

    private protected virtual Task<StoringController> StartAsync() => StoringController.StartAsync();

    private static long Bits(double number) => BitConverter.DoubleToInt64Bits(number);

    /// <returns>The one racer whose write succeeded.</returns>
    private static async Task<byte> RaceAsync(Func<byte, Task> write)
    {
        Exception?[] failures = await Task.WhenAll(
            Enumerable.Range(0, 6).Select(racer => Record.ExceptionAsync(() => Task.Run(() => write((byte)racer)))));
        Assert.All(failures.OfType<Exception>(), failure => Assert.IsType<StoreException>(failure));
        return (byte)Assert.Single(failures.Index(), racer => racer.Item is null).Index;
    }
}
