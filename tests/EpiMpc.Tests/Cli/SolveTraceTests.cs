using System.Globalization;
using System.Text.Json;
using System.Text.RegularExpressions;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Tests.Cli;

public sealed class SolveTraceTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [SkippableTheory]
    [InlineData("simr")]
    [InlineData("simr --json")]
    [InlineData("seir-unlimited --method sweep --intervals 400 --json")]
    [InlineData("noisy-regulator --method stochastic --intervals 20 --json")]
    public async Task It_leaves_standard_output_as_it_is(string arguments)
    {
        Trials.SkipUnlessThorough();
        ToolResult plain = await _tool.RunAsync($"solve {arguments}");
        ToolResult traced = await _tool.RunAsync($"solve {arguments} --trace");

        Assert.Equal((0, ""), (plain.ExitCode, plain.Error));
        Assert.Equal((0, WithoutTimes(plain.Output)), (traced.ExitCode, WithoutTimes(traced.Output)));
        Assert.NotEmpty(Attempt.Parse(traced.Error));

        static string WithoutTimes(string output) => Regex.Replace(output, @"""solve_seconds"": ?[^,\s]+|and \S+ s\.", "");
    }

    [Fact]
    public async Task The_direct_method_has_a_line_for_each_iteration_and_ends_at_the_reference_optimum()
    {
        ToolResult result = await _tool.RunAsync("solve simr --intervals 200 --trace --json");

        Attempt[] attempts = Attempt.Parse(result.Error);
        Assert.Equal(result.Json().Number("iterations"), attempts.Sum(attempt => attempt.Rows.Length - 1));
        foreach (Attempt attempt in attempts)
        {
            Assert.Equal(Enumerable.Range(0, attempt.Rows.Length).Select(i => (double)i), attempt.Numbers("iter"));
            Assert.Equal("start", attempt.Rows[0]["step"]);
            Assert.All(attempt.Numbers("alpha_pr", from: 1), length => Assert.InRange(length, double.Epsilon, 1));
            Assert.All(attempt.Numbers("alpha_du", from: 1), length => Assert.InRange(length, double.Epsilon, 1));
            Assert.All(attempt.Numbers("ls", from: 1), trials => Assert.True(trials >= 1));
        }

        Attempt last = attempts[^1];
        Assert.Contains("on 200 intervals", last.Title, StringComparison.Ordinal);
        Assert.Equal("Ended: converged", last.Outcome);
        Assert.Equal(22.025674, last.Numbers("objective")[^1], 1e-4 * 22.025674);
        Assert.InRange(last.Numbers("inf_pr")[^1], 0, 1e-8);
        Assert.InRange(last.Numbers("inf_du")[^1], 0, 1e-8);
        Assert.True(last.Numbers("mu")[^1] < last.Numbers("mu")[0]);
    }

    [Fact]
    public async Task An_infeasible_problem_shows_the_attempt_that_failed_and_the_softened_one()
    {
        _tool.Write("short.yaml", BuiltInScenarios.Text("simr").Replace("horizon: 20", "horizon: 5"));

        ToolResult result = await _tool.RunAsync("solve short.yaml --intervals 50 --trace");

        Attempt[] attempts = Attempt.Parse(result.Error);
        Assert.Equal(3, result.ExitCode);
        Assert.NotEqual("Ended: converged", attempts[0].Outcome);
        Assert.Contains("soft", attempts[^1].Title, StringComparison.Ordinal);
    }

    [Fact]
    public async Task The_sweep_has_a_line_for_each_sweep()
    {
        ToolResult result = await _tool.RunAsync("solve seir-unlimited --method sweep --intervals 400 --trace --json");

        JsonElement solve = result.Json();
        Attempt[] attempts = Attempt.Parse(result.Error);
        Assert.Equal(solve.Number("iterations"), attempts.Sum(attempt => attempt.Rows.Length));
        Assert.Contains("sweep on 400 intervals", attempts[^1].Title, StringComparison.Ordinal);
        Assert.Equal("Ended: converged", attempts[^1].Outcome);
        Assert.True(attempts[0].Numbers("objective")[^1] < attempts[0].Numbers("objective")[0]);
    }

    [Fact]
    public async Task The_stochastic_method_traces_its_first_guess_and_then_its_policy()
    {
        ToolResult result = await _tool.RunAsync("solve noisy-regulator --method stochastic --intervals 20 --trace --json");

        Attempt[] attempts = Attempt.Parse(result.Error);
        Attempt policy = attempts[^1];
        Assert.Contains("interior-point", attempts[0].Title, StringComparison.Ordinal);
        Assert.Equal(result.Json().Number("iterations"), policy.Rows.Length);
        Assert.Equal("validation", policy.Rows[^1]["step"]);
        Assert.InRange(policy.Numbers("residual")[^1], 0, 1e-3);
        Assert.Equal("Ended: converged", policy.Outcome);
    }

    private sealed record Attempt(string Title, Dictionary<string, string>[] Rows, string Outcome)
    {
        /// <summary>A blank line ends each table. An error message may follow the last.</summary>
        public static Attempt[] Parse(string trace) =>
            [.. trace.ReplaceLineEndings("\n").Split("\n\n")[..^1].Select(table => FromLines(table.Split('\n')))];

        public double[] Numbers(string heading, int from = 0) =>
            [.. Rows[from..].Select(row => double.Parse(row[heading], CultureInfo.InvariantCulture))];

        private static Attempt FromLines(string[] lines)
        {
            string[][] cells = [.. lines[1..^1].Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))];
            Assert.All(cells, row => Assert.Equal(cells[0].Length, row.Length));
            return new Attempt(lines[0], [.. cells[1..].Select(row => cells[0].Zip(row).ToDictionary())], lines[^1]);
        }
    }
}
