using System.Collections.Immutable;
using CsCheck;
using EpiMpc.Analysis;
using EpiMpc.Reports.Analysis;
using EpiMpc.Reports.Briefs;
using EpiMpc.Reports.Pages;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Outcomes;

namespace EpiMpc.Tests.Reports;

public sealed class OutcomeTests
{
    private const string Ward = """
        name: ward
        time_unit: day
        model:
          parameters: {k: 0.1, cap: 50}
          states: {x: 100}
          controls:
            tier: {levels: {open: 0, shut: 1}}
          define:
            leaving: k*x
          dynamics: {x: -leaving}
        objective: {running: tier}
        constraints:
          path: [x <= cap]
        horizon: 20
        labels:
          x: {label: In hospital, unit: beds}
          leaving: {label: Discharges, unit: people per day}
        """;

    private const string Decay = """
        name: decay
        model:
          states: {x: 2}
          controls:
            u: {min: 0, max: 2}
          dynamics: {x: -u*x}
        objective: {running: u^2}
        constraints: {terminal: [x <= 1]}
        horizon: 1
        labels:
          x: {label: Ill, unit: people}
        """;

    [Fact]
    public void The_outcomes_of_a_decay_are_those_of_its_closed_form()
    {
        Scenario scenario = Scenario.Parse(Ward);
        var simulator = Simulator.OfModel(scenario, []);
        for (int step = 1; step <= 200; step++)
        {
            simulator.Advance(step / 10.0, [step <= 60 ? 1 : 0]);
        }

        ImmutableArray<Measure> measures = Measures.Of(scenario);
        Dictionary<string, double> values = measures.Select(new MeasureWords(scenario).Of)
            .Zip(new PathMeasurer(measures).Measure(scenario, simulator.Trajectory())).ToDictionary();

        Assert.Equal(5, values.Count);
        Assert.Equal(100, values["In hospital, peak (beds)"]);
        Assert.Equal(10 * Math.Log(100 / 50.05), values["In hospital, days over the limit"], 1e-3);
        Assert.Equal(100 * (1 - Math.Exp(-2)), values["Discharges, total (people)"], 1e-2);
        Assert.Equal(6, values["tier, days at shut"], 1e-9);
        Assert.Equal(14, values["tier, days at open"], 1e-9);
    }

    [Theory]
    [InlineData("beta*S*I/N", "-x", "x - g*I", true)]
    [InlineData("I/5", "-g*S", "(1 - g)*x", true)]
    [InlineData("g*I", "-beta*S", "beta*S - (g + beta)*I", true)]
    [InlineData("u*S", "-g*u*S", "-g*I", true)]
    [InlineData("S + I", "g*x - g*S", "-g*I", false)]
    [InlineData("beta*S/N/g", "-beta*S*I/N - g*S", "beta*S*I/N - g*I", false)]
    [InlineData("beta*I/N", "-x*S", "x*S - g*I", false)]
    [InlineData("g*I*N", "-beta*S", "beta*S - g*I", false)]
    public void Only_an_amount_per_unit_of_time_is_totalled(string definition, string ofS, string ofI, bool isFlow)
    {
        Scenario scenario = Scenario.Parse($$"""
            name: flows
            model:
              parameters: {beta: 1, g: 0.5, N: 10}
              states: {S: 9, I: 1}
              controls: {u: {min: 0, max: 1} }
              define: {x: {{definition}} }
              dynamics: {S: {{ofS}}, I: {{ofI}} }
            """);

        Assert.Equal(isFlow, Measures.Of(scenario).Any(measure => measure is { Kind: MeasureKind.Total, Quantity.Text: "x" }));
    }

    [Fact]
    public void Infections_without_a_name_and_the_doses_of_a_supply_are_found()
    {
        Scenario tiers = Scenario.Load("tiers");
        Scenario outbreak = Scenario.Load("outbreak");

        Assert.Single(Measures.Of(tiers), measure => measure.Between == ("S", "E"));
        Assert.Contains("doses used, total (vaccination*S)", Measures.Of(outbreak).Select(new MeasureWords(outbreak).Of));
    }

    [Fact]
    public void The_times_at_the_levels_fill_any_path_and_the_time_over_a_limit_fits_in_it()
    {
        Scenario scenario = Scenario.Parse(Ward);
        ImmutableArray<Measure> measures = Measures.Of(scenario);
        Gen.Select(Gen.Double[0, 100], Gen.Double[0, 1]).Array[2, 20].Seeded().Sample(
            points =>
            {
                var path = new Trajectory(
                    [.. points.Select((_, k) => (double)k)],
                    [[.. points.Select(point => point.Item1)]],
                    [[.. points.Skip(1).Select(point => point.Item2)]],
                    [],
                    []);
                ILookup<MeasureKind, double> values = measures.Zip(new PathMeasurer(measures).Measure(scenario, path))
                    .ToLookup(pair => pair.First.Kind, pair => pair.Second);

                Assert.Equal(points.Length - 1, values[MeasureKind.TimeAtLevel].Sum(), 1e-9);
                Assert.InRange(values[MeasureKind.TimeBeyond].Single(), 0, points.Length - 1);
                Assert.Equal(values[MeasureKind.Peak].Single() > 50.05, values[MeasureKind.TimeBeyond].Single() > 0);
            },
            threads: 1);
    }

    [Fact]
    public void An_analysis_leads_with_its_outcomes_against_no_action()
    {
        Report report = AnalysisReport.Of(PlanAnalysis.Of(Scenario.Parse(Decay), default));

        // Left alone, x stays at 2. The plan must halve it.
        Assert.Equal("The plan keeps the limit: Ill at most 1 people at the end.", report.Brief!.Headline);
        Assert.Equal("Ill, at the end (people): 1, against 2 with no action.", report.Brief.Remarks[0].Text);
        Assert.Equal("Ill (x)", report.Brief.Chart!.Title);
    }

    [Theory]
    [InlineData("distancing", "Distancing")]
    [InlineData("vaccination", "Vaccination rate")]
    [InlineData("I", "Infectious (I)")]
    public void A_title_does_not_repeat_its_name(string name, string title) =>
        Assert.Equal(title, Scenario.Load("outbreak").Title(name));
}
