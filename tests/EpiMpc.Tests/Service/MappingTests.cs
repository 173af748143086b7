using System.Collections.Immutable;
using System.Text.Json;
using CsCheck;
using EpiMpc.Control;
using EpiMpc.Estimation;
using EpiMpc.Optimization;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Reporting;
using Google.Protobuf;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Tests.Service;

/// <summary>What is mapped to a message, sent as bytes and mapped back is what it was, to the bit.</summary>
public sealed class MappingTests
{
    private static readonly Scenario Simr = Scenario.Load("simr");
    private static readonly Gen<double> Number = Gen.OneOf(Gen.Const(0.0), Gen.Double[-1e300, 1e300]);
    private static readonly Gen<string> Name = Gen.String[Gen.Char["abIé_ "], 0, 4];

    [Fact]
    public void A_sample_comes_back_whole()
    {
        Gen<Dictionary<string, double>> values = Gen.Dictionary(Name, Number)[0, 4];
        Gen<SeriesReport> report = Gen.Select(Name, Number, Number, Number.Nullable(), Gen.DateOnly.Nullable())
            .Select((name, start, end, value, asOf) => new SeriesReport(name, start, end, value, asOf))
            .Select(Number.Nullable(), Number.Nullable(), (plain, below, above) => plain with { Below = below, Above = above });
        Gen<AppliedSpan> span = Gen.Select(Name, Number, Number, Number)
            .Select((name, start, end, value) => new AppliedSpan(name, start, end, value));
        Gen<Sample> ofStates = Gen.Select(Number, values, values)
            .Select((time, state, applied) => new Sample(time, state) { AppliedControls = applied });
        Gen<Sample> ofReports = Gen.Select(Number, report.Array[0, 4], span.Array[0, 4])
            .Select((time, reports, applied) => Sample.OfReports(time, reports, applied));

        Gen.Select(Gen.OneOf(ofStates, ofReports), Gen.Int.Positive).Seeded().Sample(
            (sample, step) =>
            {
                Wire.Sample message = Sent(SampleMapping.ToMessage(sample, step));
                Sample back = SampleMapping.FromMessage(message);

                Assert.Equal((uint)step, message.Step);
                Assert.Equal(sample.Time, back.Time);
                Assert.Equal(sample.State.ToDictionary(), back.State.ToDictionary());
                Assert.Equal(sample.AppliedControls.ToDictionary(), back.AppliedControls.ToDictionary());
                Assert.Equal(sample.Reports?.Reports, back.Reports?.Reports);
                Assert.Equal(sample.Reports?.Applied, back.Reports?.Applied);
            });
    }

    [Fact]
    public void A_policy_comes_back_whole() =>
        Gen.Select(Plans(), Numbers(3).Array[3], Name, Estimates().Array[0, 2]).Seeded().Sample(
            (plan, numbers, text, estimates) =>
            {
                var policy = new Policy(PolicyStatus.LeastViolation, plan.Schedule, plan)
                {
                    Message = text,
                    Shortfalls = [new Shortfall(text, numbers[0][0], numbers[0][1])],
                    Deviation = new()
                    {
                        NominalState = numbers[0],
                        States = numbers[1],
                        Controls = numbers[2][1..],
                        LargestRelative = 2,
                    },
                    Iterations = 7,
                    Elapsed = TimeSpan.FromSeconds(0.25),
                    Estimates = [.. estimates],
                    Forecasts = [new ReportForecast(text, 1, 8, numbers[1], numbers[2])],
                    Warnings = [text],
                };
                double time = plan.Schedule.Start;

                Policy back = PolicyMapping.FromMessage(Simr, Sent(PolicyMapping.ToMessage(Simr, policy, 3, time)), time);

                Assert.Equal(Parts(policy), Parts(back));
            });

    [Fact]
    public void The_median_is_sent_under_both_names_and_read_from_the_mean_alone() => Estimates().Seeded().Sample(
        estimate =>
        {
            Wire.Estimate message = EstimateMapping.ToMessage(estimate);
            Wire.Estimate older = message.Clone();
            foreach (Wire.Interval interval in older.Values.Values.Concat(older.Fitted.Values))
            {
                Assert.Equal(interval.Mean, interval.Median);
                interval.Median = 0;
            }

            Assert.Equal(estimate.Values, EstimateMapping.FromMessage(older).Values);
            EstimateMapping.FillInMedians(new Wire.Policy { Estimates = { older } });
            Assert.Equal(message, older);
        });

    [Fact]
    public void A_feeds_settings_are_the_same_as_fields_and_as_comments() => Gen.Select(Name, Number).Seeded().Sample(
        (series, timeZero) =>
        {
            string comments = $"\n# The feed's series: {series}\n# The feed's time at t = 0: {UserText.Number(timeZero)}\n";
            var inFields = new Wire.OpenRun { ScenarioYaml = Regulator.Yaml, Feed = FeedMapping.ToMessage(series, timeZero) };

            Assert.Equal(inFields, FeedMapping.WithSettingsInFields(new() { ScenarioYaml = Regulator.Yaml + comments }));
            Assert.Null(FeedMapping.WithSettingsInFields(new() { ScenarioYaml = comments + Regulator.Yaml }).Feed);
        });

    [Theory]
    [InlineData(PolicyKind.Default, true, Wire.PolicyKind.Unspecified)]
    [InlineData(PolicyKind.Mpc, false, Wire.PolicyKind.Unspecified)]
    [InlineData(PolicyKind.Mpc, true, Wire.PolicyKind.Mpc)]
    [InlineData(PolicyKind.Adaptive, false, Wire.PolicyKind.Adaptive)]
    [InlineData(PolicyKind.Chance, true, Wire.PolicyKind.Chance)]
    [InlineData(PolicyKind.Robust, true, Wire.PolicyKind.Robust)]
    public void A_run_opens_with_its_policy_and_parameters_and_without_its_plant(
        PolicyKind kind, bool reports, Wire.PolicyKind sent)
    {
        Scenario scenario = Simr.WithParameters(new Dictionary<string, double> { ["c"] = 1.5 });

        Wire.OpenRun open = Sent(RunMapping.ToMessage(scenario, "run", kind, reports));

        Scenario back = RunMapping.FromMessage(open);
        Assert.Equal(sent, open.Policy);
        Assert.Equal(sent, RunMapping.ToMessage(RunMapping.FromMessage(sent)));
        Assert.Equal<Parameter>(scenario.Parameters, back.Parameters);
        Assert.Empty(back.PlantParameters);
    }

    private static T Sent<T>(T message)
        where T : IMessage => (T)message.Descriptor.Parser.ParseFrom(message.ToByteArray());

    private static string Parts(Policy policy) =>
        JsonSerializer.Serialize(new { policy, policy.Estimates, policy.Forecasts, policy.Warnings });

    private static Gen<ImmutableArray<double>> Numbers(int count) => Number.Array[count].Select(ImmutableArray.Create);

    private static Gen<Plan> Plans() =>
        from times in Gen.Int[0, 1000].ArrayUnique[2, 6]
        from controls in Numbers(times.Length - 1).Array[Simr.ControlNames.Count]
        from states in Numbers(times.Length).Array[Simr.StateNames.Count]
        from cost in Number
        let schedule = new Schedule([.. times.Order().Select(time => time / 7.0)], [.. controls])
        select new Plan(schedule) { States = [.. states], Cost = cost };

    private static Gen<StateEstimate> Estimates()
    {
        Gen<CredibleInterval> interval = Numbers(3).Select(values => new CredibleInterval(values[0], values[1], values[2]));
        Gen<Dictionary<string, CredibleInterval>> intervals = Gen.Dictionary(Name, interval)[0, 3];
        return Gen.Select(Number, intervals, intervals).Select((time, values, fitted) => new StateEstimate(time, values, fitted));
    }
}
