using EpiMpc.Scenarios;
using static EpiMpc.Tests.Scenarios.SampleScenario;

namespace EpiMpc.Tests.Scenarios;

public class ScenarioLimitTests
{
    private const string Model = "model:\n  states: {x: 1}\n  dynamics: {x: -x}\n";

    [Theory]
    [InlineData(Model + "  parameters:\n", "    p#: 1\n", Limits.Parameters)]
    [InlineData(Model + "  controls:\n", "    u#: {min: 0, max: 1}\n", Limits.Controls)]
    [InlineData(Model + "  define:\n", "    d#: x\n", Limits.Definitions)]
    [InlineData(Model + "constraints:\n  path:\n", "    - x <= #\n", Limits.Constraints)]
    [InlineData(Model + "observations:\n", "  o#: {level: x}\n", Limits.Series)]
    public void A_section_holds_as_many_entries_as_its_limit(string head, string entry, int limit)
    {
        Assert.Equal(["x"], Parse(head + Numbered(entry, limit)).StateNames);
        AssertOverLimit(head + Numbered(entry, limit + 1), $"limit of {limit}");
    }

    [Fact]
    public void States_are_limited()
    {
        static string Chain(int count) =>
            $"model:\n  states:\n{Numbered("    x#: 1\n", count)}  dynamics:\n{Numbered("    x#: -x#\n", count)}";

        Assert.Equal(Limits.States, Parse(Chain(Limits.States)).States.Length);
        AssertOverLimit(Chain(Limits.States + 1), "model.states");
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
