using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using System.Reflection;
using System.Text.RegularExpressions;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Tests.Cli;

/// <summary>What holds for every command, built-in scenario and assembly.</summary>
public sealed class ConventionTests : IDisposable
{
    private readonly Tool _tool = new();

    public void Dispose() => _tool.Dispose();

    [Fact]
    public async Task The_help_of_every_command_and_subcommand_has_an_example()
    {
        List<string> commands = [""];
        for (int index = 0; index < commands.Count; index++)
        {
            string command = commands[index];
            ToolResult help = await _tool.RunAsync($"{command}--help");

            Assert.Equal((0, ""), (help.ExitCode, help.Error));
            Assert.Matches($@"Examples:\s+epimpc {command.TrimEnd()}\b", help.Output);
            string listed = Regex.Match(help.Output, @"Commands:(.*)Examples:", RegexOptions.Singleline).Groups[1].Value;
            commands.AddRange(Regex.Matches(listed, @"\n  ([a-z-]+)").Select(name => $"{command}{name.Groups[1]} "));
        }

        Assert.Contains("runs export ", commands);
    }

    [Fact]
    public async Task Piped_output_is_plain_text()
    {
        ToolResult result = await _tool.RunAsync("stress simr-uncertain --draws 4 --policies fixed");

        Assert.Equal(0, result.ExitCode);
        Assert.DoesNotMatch(@"\e|\r(?!\n)", result.Output + result.Error);
    }

    [Fact]
    public async Task A_read_that_is_kept_waiting_shows_progress()
    {
        using var silent = new TcpListener(IPAddress.Loopback, 0);
        silent.Start();
        using Process process = _tool.Start($"read http://{silent.LocalEndpoint}/cases.csv");
        try
        {
            Assert.Matches(@"^Working for \d+ s: reading$", await process.StandardError.ReadLineAsync().WaitAsync(Tool.Patience));
        }
        finally
        {
            process.Kill();
        }
    }

    [Theory]
    [InlineData("run simr")]
    [InlineData("solve simr --json")]
    public async Task A_reader_that_leaves_early_is_no_error_and_the_files_are_still_written(string arguments)
    {
        using Process process = _tool.Start($"{arguments} --out results");
        process.StandardOutput.Close();

        string error = await process.StandardError.ReadToEndAsync();
        await process.WaitForExitAsync();

        Assert.Equal(0, process.ExitCode);
        Assert.DoesNotContain("error:", error, StringComparison.Ordinal);
        Assert.Contains("</html>", _tool.Read("results/report.html"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task The_schema_is_printed() =>
        Assert.Equal("EpiMpc scenario", (await _tool.RunAsync("scenarios --schema")).Json().At("title").GetString());

    [Fact]
    public void Every_built_in_scenario_has_a_short_description_and_comments() => Assert.All(BuiltInScenarios.Names, name =>
    {
        string text = BuiltInScenarios.Text(name);

        Assert.InRange(Scenario.Parse(text, name).Description?.Length ?? 0, 20, 120);
        Assert.True(Regex.Count(text, @"\n +# ") >= 3, $"{name} has too few comments");
    });

    [Theory]
    [InlineData("epimpc")]
    [InlineData("EpiMpc.Client")]
    [InlineData("EpiMpc.CommandLine")]
    [InlineData("EpiMpc.Controller")]
    [InlineData("EpiMpc.Feeds")]
    [InlineData("EpiMpc.PlantSim")]
    [InlineData("EpiMpc.Reports")]
    public void Only_the_core_and_the_protocol_have_public_types(string assembly) =>
        Assert.Empty(Assembly.Load(assembly).GetExportedTypes());
}
