using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Scenarios;

/// <summary>A scenario with every section, for tests to change one thing in. They rely on its line numbers.</summary>
internal static class SampleScenario
{
    public const string Text = """
        name: town
        time_unit: day
        model:
          parameters: {beta: 0.5, gamma: 1/4, N: 1000, top: 0.6, weeks: 10}
          states: {S: N - 10, I: 10}
          controls:
            u: {min: 0, max: top, baseline: 0.1}
          define:
            share: I/N
            infections: (1 - u)*beta*S*share
          dynamics:
            S: -infections
            I: infections - gamma*I
          noise:
            I: 0.1*I
        objective:
          running: share + u^2
          terminal: share*T
        constraints:
          path:
            - I <= N/5
          terminal:
            - S >= 300
        horizon: 7*weeks
        plant:
          parameters:
            beta: beta*(1 + 0.123*sin(t))
        mpc: {period: 7, horizon: receding, deadline: 0.25}
        labels:
          I: {label: Infectious, unit: people}
        uncertainty:
          beta: {distribution: uniform, min: 0.4, max: 0.7}
          I: {distribution: normal, mean: 10, sd: 2}
        observations:
          cases:
            count: 0.4*infections
            noise: {distribution: negative-binomial, dispersion: 20}
            delay: {mean: 3, sd: 1.5}
            weekday_effect: true
          absent: {level: I, noise: {distribution: poisson}}
        estimate:
          gamma: {distribution: lognormal, median: 0.25, sigma: 0.5, drift: 0.02}
        feed:
          start: 2021-03-01
          series:
            cases: {time: [year, week], value: new, where: {area: North}, kind: incidence, weeks: iso}
            closed: {time: date, value: percent, date_format: dd/MM/yyyy, sheet: Schools}
          applied:
            u: closed/100

        """;

    public static Scenario Parse(string text = Text) => Scenario.Parse(text, "town.yaml");

    /// <summary>The text with a part that occurs exactly once replaced.</summary>
    public static string With(string part, string replacement)
    {
        Assert.Equal(2, Text.Split(part).Length);
        return Text.Replace(part, replacement, StringComparison.Ordinal);
    }

    public static ScenarioException Refused(string text) => Assert.Throws<ScenarioException>(() => Parse(text));

    /// <summary>Everything that the mathematics takes from a scenario, to compare two ways of writing it.</summary>
    public static string Meaning(Scenario scenario) => string.Join('\n', (IEnumerable<object?>)
    [
        .. scenario.Parameters,
        .. scenario.States.Select(state => (state.Name, state.InitialValue, state.Rate.Root, state.Rate.Line, state.Noise?.Root)),
        .. scenario.Controls,
        .. scenario.Definitions.Select(definition => (definition.Name, definition.Formula.Root)),
        .. scenario.PathConstraints.Concat(scenario.TerminalConstraints)
            .Select(constraint => (constraint.Quantity.Root, constraint.Relation, constraint.Bound.Root, constraint.Line)),
        scenario.RunningCost?.Root, scenario.TerminalCost?.Root, scenario.Horizon, scenario.Mpc,
    ]);
}
