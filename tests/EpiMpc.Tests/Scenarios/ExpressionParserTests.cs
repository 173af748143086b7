using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Scenarios;

public class ExpressionParserTests
{
    [Theory]
    [InlineData("1 + 2*3", 7)]
    [InlineData("10 - 4 - 3", 3)]
    [InlineData("24/4/2", 3)]
    [InlineData("12/2*x", 18)]
    [InlineData("2^3^2", 512)]
    [InlineData("-x^2", -9)]
    [InlineData("-2^2", -4)]
    [InlineData("(-2)^2", 4)]
    [InlineData("2^-1", 0.5)]
    [InlineData("2^-1*x", 1.5)]
    [InlineData("2^-1^2", 0.5)]
    [InlineData("2*-x - -+1", -5)]
    [InlineData(".5 + 5. + 1.e1 + 2E+2 + 25e-2 + 010", 225.75)]
    [InlineData("cos(pi) + sin (0) + tanh(0) + sqrt(16) + log(exp(2))", 5)]
    [InlineData("min(4, x, 5) + max(1,2) + abs(-7)", 12)]
    [InlineData("2 × x − 8 ÷ 4·1\u00A0– 1", 3)]
    [InlineData("β_2 + _a + pie + exp", 12)]
    public void Follows_the_conventions_of_mathematics(string text, double expected) =>
        Assert.Equal(expected, ExpressionParser.Parse(text).Root.Evaluate(_ => 3), 1e-12);

    [Theory]
    [InlineData(-50, 2)]
    [InlineData(-1, 2)]
    [InlineData(0, 3)]
    [InlineData(3, 6)]
    [InlineData(4.5, 3)]
    [InlineData(5, 2)]
    [InlineData(1e9, 2)]
    public void A_table_is_linear_between_its_points_and_flat_outside(double time, double expected)
    {
        Expression table = ExpressionParser.Parse("table(t, -1, 2, 3, 2*peak, 10/2, peak - 1)").Root;
        Assert.Equal(expected, table.Evaluate(name => name == "t" ? time : 3), 1e-12);
    }

    [Fact]
    public void A_table_of_ten_years_of_days_stays_shallow()
    {
        string points = string.Join(", ", Enumerable.Range(0, 3650).Select(day => $"{day}, {day % 7}"));
        ParsedExpression table = ExpressionParser.Parse($"table(t, {points})");
        Assert.InRange(table.Height, 1, 20);
        Assert.Equal(4.5, table.Root.Evaluate(_ => 3000.5), 1e-9);
    }

    [Theory]
    [InlineData("", "empty")]
    [InlineData("2x", "missing before 'x'; write a product with '*'")]
    [InlineData("2e", "missing before 'e'")]
    [InlineData("2 exp(1)", "missing before 'exp'")]
    [InlineData("2exp(1)", "missing before 'exp'")]
    [InlineData("beta S", "missing before 'S'")]
    [InlineData("(a)(b)", "missing before '('")]
    [InlineData("x**2", "'^', not '**'")]
    [InlineData("x²", "x^2")]
    [InlineData("x < 2", "comparisons belong under constraints")]
    [InlineData("(a + b", "never closed")]
    [InlineData("exp(a", "never closed")]
    [InlineData("a + b)", "no '(' to close")]
    [InlineData("[a + b]*c", "round brackets")]
    [InlineData("a +", "must follow the last '+'")]
    [InlineData("a + *b", "missing before '*'")]
    [InlineData("exp()", "missing before ')'")]
    [InlineData(".", "unexpected character '.'")]
    [InlineData("ln(x)", "natural logarithm is 'log'")]
    [InlineData("sqr(x)", "did you mean 'sqrt'?")]
    [InlineData("Exp(x)", "did you mean 'exp'?")]
    [InlineData("beta(1 - u)", "needs '*' before the bracket")]
    [InlineData("exp(1, 2)", "one argument")]
    [InlineData("max(1)", "two or more")]
    [InlineData("0,5", "decimal point")]
    [InlineData("1 000", "no separators")]
    [InlineData("1_000", "no separators")]
    [InlineData("5%", "fraction")]
    [InlineData("1e999", "finite")]
    [InlineData("a\u001B[0m", "U+001B")]
    [InlineData("a\0b", "U+0000")]
    [InlineData("table(t, 0, 1)", "two or more pairs")]
    [InlineData("table(t, 0, 1, 5, 2, 9)", "two or more pairs")]
    [InlineData("table(t, 5, 1, 5, 2)", "must increase, but 5 follows 5")]
    [InlineData("table(t, 0, 1, start, 2)", "cannot use 'start'")]
    [InlineData("table(t, 0, 1, 1/0, 2)", "finite")]
    public void Says_what_is_wrong(string text, string cause)
    {
        ScenarioException error = Assert.Throws<ScenarioException>(() => ScenarioExpressions.Parse(text, "file", 7));
        Assert.StartsWith("file:7: ", error.Message, StringComparison.Ordinal);
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
        Assert.DoesNotContain(error.Message, char.IsControl);
    }

    [Theory]
    [InlineData("(", ")", ExpressionLimits.Nesting)]
    [InlineData("exp(", ")", ExpressionLimits.Nesting)]
    [InlineData("-", "", ExpressionLimits.Nesting)]
    [InlineData("x^", "", ExpressionLimits.Nesting)]
    [InlineData("x+", "", ExpressionLimits.Height - 1)]
    [InlineData("x*", "", ExpressionLimits.Height - 1)]
    public void Takes_depth_up_to_the_limit_and_refuses_any_more(string before, string after, int most)
    {
        string Repeated(int times) =>
            string.Concat(Enumerable.Repeat(before, times)) + "x" + string.Concat(Enumerable.Repeat(after, times));

        Assert.Contains("x", ExpressionParser.Parse(Repeated(most)).Root.Names());
        foreach (int times in new[] { most + 1, 200_000 })
        {
            ScenarioException error = Assert.Throws<ScenarioException>(() => ScenarioExpressions.Parse(Repeated(times)));
            Assert.True(error.IsOverLimit);
            Assert.InRange(error.Message.Length, 1, 250);
        }
    }

    [Fact]
    public void A_graph_that_outgrows_its_limit_blames_the_scenario()
    {
        ExpressionGraph graph = ScenarioExpressions.NewGraph("file");

        ScenarioException error = Assert.Throws<ScenarioException>(() => graph.Variables(ExpressionLimits.Operations));

        Assert.Equal("file: the model and its derivatives need more than 1,000,000 operations", error.Message);
        Assert.True(error.IsOverLimit);
    }

    [Fact]
    public void Tables_inside_tables_cannot_multiply_without_end()
    {
        string text = Enumerable.Range(0, 40).Aggregate("t", (inner, _) => $"table({inner}, 0, 0, 1, 1, 2, 0, 3, 1)");
        Assert.True(Assert.Throws<ScenarioException>(() => ScenarioExpressions.Parse(text)).IsOverLimit);
    }
}
