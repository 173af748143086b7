using EpiMpc.Benchmarks.Measuring;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Benchmarks;

internal sealed record KinkResult(string Name, double KinkMs, double SmoothMs, double Ratio);

/// <summary>What a kink in a state costs, beside the same problem with the corner rounded off.</summary>
internal static class KinksSuite
{
    private const string Kink = "max(I - beds, 0)";
    private const string SmoothTwin = "(I - beds + sqrt((I - beds)^2 + (0.3*beds)^2))/2";

    private const string InCost = """
        name: overflow-deaths
        model:
          parameters: {beta: 0.36, gamma: 0.14, beds: 0.01}
          states: {S: 0.9997, I: 0.0003, B: 0}
          controls: {u: {min: 0, max: 0.88}}
          dynamics: {S: -beta*(1 - u)*S*I, I: beta*(1 - u)*S*I - gamma*I, B: u}
        objective:
          running: 0.01*I + 0.05*max(I - beds, 0)
        constraints: {terminal: [B <= 100]}
        horizon: 700
        """;

    private const string InRates = """
        name: full-wards
        model:
          parameters: {beta: 0.36, gamma: 0.19, beds: 0.02}
          states: {S: 0.999, I: 0.001}
          controls: {u: {min: 0, max: 0.8}}
          dynamics:
            S: -beta*(1 - u)*S*I
            I: beta*(1 - u)*S*I - gamma*I + 0.05*max(I - beds, 0)
        objective: {running: I + 0.3*u^2}
        horizon: 200
        mpc: {period: 7}
        plant: {parameters: {beta: 0.38}}
        """;

    public static Suite Suite { get; } = new(
        "kinks",
        "The time of a problem with a kink against that of its smooth twin.",
        [Twins("cost", InCost, Cold), Twins("rates", InRates, Cold), Twins("loop", InRates, Loop)]);

    private static Case Twins(string name, string text, Func<Scenario, Func<TimeSpan>> contestant) => new(
        name,
        "kinks",
        cancellation =>
        {
            Func<TimeSpan>[] contestants =
            [
                contestant(Scenario.Parse(text)),
                contestant(Scenario.Parse(text.Replace(Kink, SmoothTwin, StringComparison.Ordinal))),
            ];
            Timing.WarmUp(contestants);
            double[] times = Timing.Medians(TimeSpan.FromSeconds(2), cancellation, contestants);
            return [new KinkResult(name, times[0], times[1], times[0] / times[1])];
        });

    private static Func<TimeSpan> Cold(Scenario scenario) => () =>
    {
        Solution solution = Solver.Solve(scenario);
        return solution.Status == SolveStatus.Optimal
            ? solution.Elapsed
            : throw new CommandException(solution.Message, ExitCode.Failure);
    };

    private static Func<TimeSpan> Loop(Scenario scenario)
    {
        var controller = PredictiveController.Create(scenario);
        return () => TimedLoop.Run(controller).Total is { Cost: not double.NaN } total
            ? total.Elapsed
            : throw new CommandException($"{scenario.Name}: a step fell back", ExitCode.Failure);
    }
}
