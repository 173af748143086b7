using System.Collections.Immutable;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Optimization.Solving;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Tests.Optimization;

public sealed class StiffLevelTests
{
    private const int Blocks = 3;
    private const double Hold = 14;

    // Three weeks at the top level use the susceptible people up.
    [Theory]
    [InlineData("doses*tanh(S/few)", "0.3")]
    [InlineData("doses*S/N", "1e5")]
    public void Levels_of_a_stiff_model_are_those_that_enumeration_finds(string given, string onset)
    {
        Scenario scenario = Scenario.Parse($$$"""
            model:
              parameters: {N: 1e6, few: 30}
              states: {S: N - 1000, E: 0, I: 1000}
              controls: {doses: {levels: [0, 15000, 50000], hold: 14}}
              dynamics:
                S: 100 - 0.6*S*I/N - {{{given}}}
                E: 0.6*S*I/N - {{{onset}}}*E
                I: {{{onset}}}*E - 0.25*I + 10
            objective: {running: I + 0.01*doses}
            constraints: {terminal: [integral(doses) <= 1.7e6]}
            horizon: 42
            """);
        double best = Sequences([0, 15000, 50000]).Select(schedule => Referee.Simulate(scenario, schedule))
            .Where(result => result.ConstraintsMet)
            .Min(result => result.Cost);

        Referee.AssertOptimal(scenario, Solver.Solve(scenario), best);
    }

    [SkippableFact]
    public void A_tree_keeps_the_caution_that_rates_are_too_fast()
    {
        Trials.SkipUnlessThorough();

        // No fixed step follows the first fall of y.
        Scenario scenario = Scenario.Parse("""
            model:
              states: {x: 1, y: 1, z: 0}
              controls: {u: {levels: [0, 1], hold: 1}}
              dynamics: {x: -u*x, y: -1e5*y^3, z: 1e5*(y - z)}
            objective: {running: x + 0.5*u}
            horizon: 2
            """);
        Solution alone = Solver.Solve(scenario);
        var task = PlanningTask.Nominal(scenario);

        Solution shared = Planners.For(new ScenarioTree([task, task], [0.5, 0.5], 1), default)
            .SolveFrom(new Candidate(alone.Plan!, Softness.None, 0), Grid.Uniform(20), typicalCost: 1);

        // The best plan acts only in the first block, and costs (1 - 1/e) + 1/e + 0.5.
        Assert.Equal(SolveStatus.Feasible, shared.Status);
        Assert.Contains("too fast", shared.Message);
        Assert.Equal(1.5, shared.Plan!.Cost, 1e-4);
    }

    private static IEnumerable<Schedule> Sequences(double[] levels)
    {
        IEnumerable<ImmutableArray<double>> sequences = [[]];
        for (int block = 0; block < Blocks; block++)
        {
            sequences = sequences.SelectMany(start => levels.Select(start.Add));
        }

        ImmutableArray<double> times = [.. Enumerable.Range(0, Blocks + 1).Select(block => block * Hold)];
        return sequences.Select(values => new Schedule(times, [values]));
    }
}
