using EpiMpc.Scenarios;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public class ScenarioMistakeTests
{
    [Theory]
    [InlineData("objective:", "objectve:", 16, "unknown key 'objectve' in the scenario; did you mean 'objective'?")]
    [InlineData("  dynamics:", "  dynamcis:", 11, "did you mean 'dynamics'?")]
    [InlineData("horizon: 7*weeks", "  horizon: 70", 24, "belongs at the top level")]
    [InlineData("  noise:\n    I: 0.1*I", "noise:\n  I: 0.1*I", 14, "belongs under model")]
    [InlineData("max: top", "mxa: top", 7, "did you mean 'max'?")]
    [InlineData("max: top", "max:top", 7, "space after the colon")]
    [InlineData("max: top, ", "", 7, "model.controls.u needs the key 'max'")]
    [InlineData("{min: 0, max: top, baseline: 0.1}", "[0, 1]", 7, "needs bounds")]
    [InlineData("time_unit: day", "time_unit: days", 2, "did you mean 'day'?")]
    [InlineData("time_unit: day", "name: other", 2, "duplicate key 'name'; it is already on line 1")]
    [InlineData("horizon: receding", "horizon: 20", 28, "expected shrinking or receding")]
    [InlineData("  I: {label", "  i: {label", 30, "did you mean 'I'?")]
    [InlineData("unit: people", "units: people", 30, "did you mean 'unit'?")]
    [InlineData("name: town", "name: \"\\e[31mtown\"", 1, "control character U+001B")]
    public void In_keys(string part, string replacement, int line, string cause) => AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("gamma*I", "gama*I", 13, "unknown name 'gama' in model.dynamics.I; did you mean 'gamma'?")]
    [InlineData("gamma*I", "gamma*i", 13, "did you mean 'I'?")]
    [InlineData("gamma*I", "exp*I", 13, "needs brackets")]
    [InlineData("top: 0.6", "S: 0.6", 5, "'S' is used twice: it is also a parameter, on line 4")]
    [InlineData("top: 0.6", "T: 0.6", 4, "reserved for the final time")]
    [InlineData("top: 0.6", "pi: 0.6", 4, "reserved")]
    [InlineData("top: 0.6", "t: 0.6", 4, "reserved")]
    [InlineData("top: 0.6", "top-rate: 0.6", 4, "not a valid name")]
    [InlineData("top: 0.6", "top:0.6", 4, "space after the colon")]
    [InlineData("    S: -infections\n", "", 5, "the state 'S' has no equation")]
    [InlineData("    S: -infections", "    s: -infections", 12, "'s' is not a state of the model; did you mean 'S'?")]
    [InlineData("    S: -infections", "    N: -infections", 12, "'N' is a parameter, not a state")]
    [InlineData("    S: -infections", "    S:", 12, "model.dynamics.S has no value")]
    [InlineData("    I: 0.1*I", "    R: 0.1*I", 15, "not a state")]
    [InlineData("{S: N - 10, I: 10}", "{}", 5, "at least one state")]
    [InlineData("share: I/N", "share: infections/N", 9, "'infections' before it is defined, on line 10")]
    [InlineData("share: I/N", "share: share/N", 9, "before it is defined")]
    [InlineData("S: N - 10", "S: N - I", 5, "'I', which is a state")]
    [InlineData("max: top", "max: t", 7, "only numbers and parameters")]
    [InlineData("gamma: 1/4", "gamma: t/2", 4, "belongs under model.define")]
    [InlineData("share + u^2", "T", 17, "only in terminal terms")]
    [InlineData("share*T", "u", 18, "'u', which is a control")]
    [InlineData("share*T", "infections", 18, "'infections', which depends on a control")]
    [InlineData("    beta: beta*", "    bta: beta*", 27, "did you mean 'beta'?")]
    [InlineData("sin(t)", "sin(I)", 27, "only t and parameters")]
    public void In_names(string part, string replacement, int line, string cause) =>
        AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("min: 0, max: top", "min: 1, max: top", 7, "wrong way round: min 1 is above max 0.6")]
    [InlineData("baseline: 0.1", "baseline: 0.7", 7, "outside its bounds")]
    [InlineData("max: top", "max: .inf", 7, "finite")]
    [InlineData("max: top", "max: inf", 7, "finite")]
    [InlineData("beta: 0.5", "beta: .NaN", 4, "finite")]
    [InlineData("beta: 0.5", "beta: 1/0", 4, "finite")]
    [InlineData("beta: 0.5", "beta: 0,5", 4, "decimal point")]
    [InlineData("N: 1000", "N: 1,000,000", 4, "no separators")]
    [InlineData("S: N - 10", "S: log(-N)", 5, "finite")]
    [InlineData("S: N - 10", "S: max(N, 10)", 5, "in quotes")]
    [InlineData("7*weeks", "0", 24, "greater than 0")]
    [InlineData("7*weeks", "{min: 9, max: 8}", 24, "wrong way round")]
    [InlineData("7*weeks", "{min: -1, max: 8}", 24, "0 or more")]
    [InlineData("7*weeks", "{max: 8}", 24, "needs the key 'min'")]
    [InlineData("period: 7", "period: -7", 28, "greater than 0")]
    [InlineData("period: 7", "period: 71", 28, "longer than the receding horizon")]
    [InlineData("deadline: 0.25", "deadline: 0", 28, "greater than 0")]
    public void In_numbers(string part, string replacement, int line, string cause) =>
        AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("I <= N/5", "I == 5", 21, "cannot be an equality")]
    [InlineData("I <= N/5", "I < 5", 21, "write '<='")]
    [InlineData("I <= N/5", "I => 5", 21, "write '>='")]
    [InlineData("I <= N/5", "I != 5", 21, "is not one of")]
    [InlineData("I <= N/5", "I", 21, "has the form")]
    [InlineData("I <= N/5", "I <=", 21, "has the form")]
    [InlineData("I <= N/5", "1 <= I >= 2", 21, "a chain")]
    [InlineData("I <= N/5", "I <= 5\n      - S <= 9", 21, "line up the dashes")]
    [InlineData("I <= N/5", "beta*t <= 1", 21, "depends on no state or control")]
    [InlineData("I <= N/5", "I <= N/0", 21, "finite")]
    [InlineData("I <= N/5", "I <= T", 21, "only in terminal terms")]
    [InlineData("S >= 300", "S = 300", 23, "'=='")]
    [InlineData("S >= 300", "T <= 300", 23, "horizon: {min, max}")]
    [InlineData("S >= 300", "infections <= 1", 23, "depends on a control")]
    public void In_constraints(string part, string replacement, int line, string cause) =>
        AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("uniform", "unifrom", 32, "did you mean 'uniform'?")]
    [InlineData("distribution: uniform", "distrbution: uniform", 32, "did you mean 'distribution'?")]
    [InlineData("min: 0.4", "min: 0.8", 32, "wrong way round")]
    [InlineData("  beta: {dist", "  u: {dist", 32, "not a parameter or a state")]
    [InlineData("sd: 2}", "sigma: 2}", 33, "unknown key 'sigma'")]
    [InlineData("sd: 2}", "sd: -2}", 33, "0 or more")]
    [InlineData("0.4*infections", "0.4*infection", 36, "did you mean 'infections'?")]
    [InlineData(", dispersion: 20", "", 37, "needs the key 'dispersion'")]
    [InlineData("weekday_effect: true", "weekday_effect: ture", 39, "did you mean 'true'?")]
    [InlineData("level: I", "level: I, count: I", 40, "exactly one")]
    [InlineData("poisson", "poisson, sd: 1", 40, "unknown key 'sd'")]
    [InlineData("median: 0.25", "median: 0", 42, "greater than 0")]
    [InlineData("  gamma: {dist", "  S: {dist", 42, "only a parameter can drift")]
    [InlineData("2021-03-01", "01/03/2021", 44, "must be a date")]
    [InlineData("cases: {time", "case: {time", 46, "did you mean 'cases'?")]
    [InlineData("incidence", "incidents", 46, "did you mean 'incidence'?")]
    [InlineData("{area: North}", "North", 46, "COLUMN=VALUE")]
    [InlineData("closed/100", "closd/100", 49, "did you mean 'closed'?")]
    [InlineData("u: closed", "S: closed", 49, "not a control")]
    public void In_inference(string part, string replacement, int line, string cause) =>
        AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("    S: -infections", "\tS: -infections", 12, "tab")]
    [InlineData("    I: infections", "\tI: infections", 13, "tab")]
    [InlineData("  states:", "\tstates:", 5, "tab")]
    [InlineData("    I: infections", "     I: infections", 13, "indent")]
    [InlineData("    I: infections", "   I: infections", 13, "indent")]
    [InlineData("    I: infections", "    I = infections", 13, "name: value")]
    [InlineData("    S: -infections", "    S: - infections", 12, "'-'")]
    [InlineData("name: town", "name: town: a study", 1, "in quotes")]
    [InlineData("name: town", "name: \"town", 1, "never closed")]
    [InlineData("weeks: 10}", "weeks: 10", 4, "never closed")]
    [InlineData("0.5, gamma", "0.5 gamma", 4, "comma")]
    [InlineData("top: 0.6, ", "\n\ttop: 0.6, ", 5, "tab")]
    [InlineData("name: town", "```yaml", 1, "Markdown fence")]
    [InlineData("plant:", "---\nplant:", 26, "second YAML document")]
    [InlineData("max: top", "max: *top", 7, "no complete anchor")]
    [InlineData("max: top", "<<: {max: 1}", 7, "merge keys")]
    [InlineData("name: town", "name: !include other.yaml", 1, "tag")]
    [InlineData("name: town", "[a, b]: town", 1, "plain text")]
    public void In_YAML(string part, string replacement, int line, string cause) => AssertRefused(part, replacement, line, cause);

    [Theory]
    [InlineData("", "empty")]
    [InlineData("# nothing\n---\n", "empty")]
    [InlineData("day,cases\n1,3\n", "'key: value' entries")]
    [InlineData("- a\n- b", "not a list")]
    [InlineData("name: town", "needs the key 'model'")]
    [InlineData("model: [a, b]", "not a list; it takes parameters, states")]
    public void In_text_that_is_no_scenario(string text, string cause) =>
        Assert.Contains(cause, Refused(text).Message, StringComparison.Ordinal);

    private static void AssertRefused(string part, string replacement, int line, string cause)
    {
        ScenarioException error = Refused(With(part, replacement));
        Assert.True(
            error.Message.StartsWith($"town.yaml:{line}: ", StringComparison.Ordinal)
                && error.Message.Contains(cause, StringComparison.Ordinal),
            $"Expected line {line} and \"{cause}\", but got: {error.Message}");
        Assert.Equal(("town.yaml", line, false), (error.Origin, error.Line, error.IsOverLimit));
    }
}
