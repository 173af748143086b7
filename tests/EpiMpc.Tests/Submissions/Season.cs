using System.Globalization;
using EpiMpc.Cli.Commands;
using EpiMpc.Tests.Cli;

namespace EpiMpc.Tests.Submissions;

/// <summary>Twelve weeks of growth in three places, to the Saturday 2024-03-23, each published on the Wednesday after.</summary>
internal sealed class Season : IDisposable
{
    private const string Scenario = """
        name: growth
        time_unit: day
        model:
          parameters: {N: 1000, r: 0.01}
          states: {x: N/100}
          controls: {u: {min: 0, max: 1}}
          dynamics: {x: (r - u)*x}
        observations:
          cases: {count: x, noise: {distribution: negative-binomial, dispersion: 50}}
        estimate:
          r: {distribution: normal, mean: 0.01, sd: 0.02, drift: 0.002}
        feed:
          start: 2023-12-30
          series:
            cases: {time: date, value: value, kind: incidence}
        """;

    private const int Weeks = 12;
    private static readonly DateOnly Start = new(2023, 12, 30);
    private static readonly string[] Locations = ["01", "02", "US"];

    public Season()
    {
        IEnumerable<string> rows =
            from location in Locations
            from week in Enumerable.Range(1, Weeks)
            let end = Start.AddDays(7 * week)
            select $"{end.AddDays(4):O},{end:O},{location},{Reported(location, end)}\n";
        Tool.Write("growth.yaml", Scenario);
        Tool.Write("cases.csv", $"as_of,date,location,value\n{string.Concat(rows)}");
        Tool.Write("sizes.csv", "location,population\n01,1000\n02,2000\nUS,3000\n");
    }

    public Tool Tool { get; } = new();

    public static double Reported(string location, DateOnly end)
    {
        int week = (end.DayNumber - Start.DayNumber) / 7;
        int size = Array.IndexOf(Locations, location) + 1;
        return Math.Round(70 * size * Math.Exp(0.07 * week) * (1 + (0.1 * Math.Sin(2 * week))));
    }

    public static double Number(string text) => double.Parse(text, CultureInfo.InvariantCulture);

    public void Dispose() => Tool.Dispose();

    /// <summary>Replaces a text in one of the files.</summary>
    public void Edit(string file, string text, string replacement)
    {
        Assert.Contains(text, Tool.Read(file), StringComparison.Ordinal);
        Tool.Write(file, Tool.Read(file).Replace(text, replacement, StringComparison.Ordinal));
    }

    /// <summary>Forecasts every location into the folder <c>o</c>.</summary>
    public Task<ToolResult> EachAsync(string options) =>
        ForecastAsync($"--each location --table sizes.csv --set N=population {options}");

    public Task<ToolResult> ForecastAsync(string options) => InProcess.RunAsync(
        new ForecastCommand("forecast"),
        [
            "--out", Tool.PathOf("o"),
            .. $"growth.yaml cases.csv {options}".Split(' ', StringSplitOptions.RemoveEmptyEntries)
                .Select(word => File.Exists(Tool.PathOf(word)) ? Tool.PathOf(word) : word),
        ]);

    /// <summary>The names of the CSV files that were written.</summary>
    public string[] Files() => Directory.Exists(Tool.PathOf("o"))
        ? [.. Directory.GetFiles(Tool.PathOf("o"), "*.csv").Select(file => Path.GetFileName(file)).Order()]
        : [];

    public Dictionary<string, string>[] Rows(string file)
    {
        string[][] lines = [.. File.ReadLines(Tool.PathOf($"o/{file}")).Select(line => line.Split(','))];
        return [.. lines.Skip(1).Select(cells => lines[0].Zip(cells).ToDictionary())];
    }

    /// <summary>The distinct combinations of some columns in the only file, with spaces between cells.</summary>
    public string[] Distinct(params string[] columns) =>
        [.. Rows(Assert.Single(Files())).Select(row => string.Join(' ', columns.Select(column => row[column]))).Distinct()];
}
