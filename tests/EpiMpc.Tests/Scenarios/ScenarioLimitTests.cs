using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public class ScenarioLimitTests
{
    private const string Model = "model:\n  states: {x: 1}\n  dynamics: {x: -x}\n";

    [Theory]
    [InlineData("  parameters:\n    p[a]: 1\n    q[a]: 1\n    r[a]: 1\n    s[a]: 1\n    w[a]: 1\n", Limits.Parameters)]
    [InlineData("  parameters:\n    p[a, a']: 1\n", Limits.MatrixSize)]
    [InlineData("  controls:\n    u[a]: {min: 0, max: 1}\n", Limits.Controls)]
    [InlineData("  define:\n    d[a, a']: x\n", Limits.Definitions)]
    [InlineData("  define:\n    d: sum(a, a', x)\n", ExpressionLimits.Terms)]
    [InlineData("constraints:\n  path:\n    - y[a] <= y[a']\n", Limits.Constraints)]
    [InlineData("observations:\n  o[a]: {level: x}\n", Limits.Series)]
    public void A_section_is_refused_past_its_limit_before_it_is_expanded(string section, int limit) =>
        AssertOverLimit($"dimensions: {{a: {Limits.Labels}}}\n{Model}{section}", $"limit of {limit}");

    [Fact]
    public void A_full_matrix_is_refused_before_it_is_expanded() =>
        AssertOverLimit($"dimensions: {{a: 20000}}\n{Model}  parameters:\n    p[a, a']: 1\n", $"limit of {Limits.MatrixEntries}");

    [Fact]
    public void States_are_limited()
    {
        static string Grid(int rows) =>
            $"dimensions: {{a: {rows}, b: 100}}\nmodel:\n  states:\n    x[a, b]: 1\n  dynamics:\n    x: 0\n";

        Assert.Equal(Limits.States, Parse(Grid(Limits.States / 100)).States.Length);
        AssertOverLimit(Grid((Limits.States / 100) + 1), "model.states");
    }

    [Fact]
    public void Aliases_of_aliases_are_refused_before_they_are_expanded()
    {
        IEnumerable<string> levels = Enumerable.Range(1, 30)
            .Select(level => $"a{level}: &a{level} [{Numbered($"*a{level - 1} , ", 9)}]\n");
        AssertOverLimit("a0: &a0 x\n" + string.Concat(levels), "aliases expand");
    }

    [Fact]
    public void Aliases_of_a_long_text_are_counted_by_its_length() =>
        AssertOverLimit($"description: &long {new string('x', 100_000)}\nlabels: [{Numbered("*long , ", 20)}]", "aliases expand");

    [Theory]
    [InlineData("[")]
    [InlineData("{a: ")]
    [InlineData("- ")]
    public void Deep_nesting_is_refused(string opening) => AssertOverLimit(Numbered(opening, 200_000), "nested");

    [Fact]
    public void Operations_are_limited_over_the_whole_file()
    {
        string large = Enumerable.Range(0, 9).Aggregate("t", (inner, _) => $"table({inner}, 0, 0, 1, 1, 2, 0, 3, 1)");
        AssertOverLimit($"{Model}  define:\n{Numbered($"    d#: {large}\n", 500)}", "the expressions have more than");

        string time = large.Replace("(t,", "(1,", StringComparison.Ordinal);
        AssertOverLimit($"{Model}  define:\n{Numbered($"    d#: table(t, {time}, 0, 9, 1)\n", 500)}", "operations");
        AssertOverLimit($"{Model}  parameters:\n    p: {time}", "operations");
    }

    [Fact]
    public void Names_steps_and_deadlines_are_limited()
    {
        AssertOverLimit(With("top: 0.6", new string('p', Limits.NameLength + 1) + ": 1"), "longer than");
        AssertOverLimit(With("period: 7", "period: 1e-9"), "steps");
        AssertOverLimit(With("deadline: 0.25", "deadline: 1e300"), "seconds");
    }

    private static string Numbered(string pattern, int count) =>
        string.Concat(Enumerable.Range(0, count).Select(index => pattern.Replace("#", $"{index}", StringComparison.Ordinal)));

    private static void AssertOverLimit(string text, string cause)
    {
        ScenarioException error = Refused(text);
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
        Assert.True(error.IsOverLimit);
    }
}
