using System.Text;
using EpiMpc.Cli.Hosting;
using EpiMpc.Client;
using EpiMpc.Controller;
using EpiMpc.Controller.Http;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Sending;
using EpiMpc.Protocol.Mapping;
using EpiMpc.Protocol.V1;
using EpiMpc.Scenarios;
using EpiMpc.Tests.Store;
using Grpc.Core;

namespace EpiMpc.Tests.Scenarios;

public sealed class TableTests : IDisposable
{
    private const string Matrix = "{file: t.csv}";
    private const string Long = "{file: t.csv, value: v, columns: {r: from, r': to}}";

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    public void Dispose() => _folder.Delete(recursive: true);

    [Theory]
    [InlineData(Matrix, "1,2\n3,4")]
    [InlineData(Matrix, "A title\n\nhome,South,North\nSouth,4,3\nNorth,2,1\nA note")]
    [InlineData(Matrix, "A title\n,,North,South\n,North,1,2\n,South,3,4\n,A note")]
    [InlineData(Matrix, ",,1,2\n,,3,4")]
    [InlineData(Matrix, "SOUTH,NORTH\n4,3\n2,1")]
    [InlineData(Matrix, "South,4,3\nNorth,2,1")]
    [InlineData(Matrix, "South,North\nNorth,2,1\nSouth,4,3")]
    [InlineData("{file: t.csv, rename: {Sud: South}}", ",North,Sud\nNorth,1,2\nSud,3,4")]
    [InlineData(Long, "v,to,from\n4,South,South\n3,North,South\n1,North,North\n2,South,North")]
    [InlineData("{file: t.csv, value: v, default: 4}", "r,r',v\nNorth,North,1\nNorth,South,2\nSouth,North,3")]
    public void Every_layout_gives_the_same_matrix(string entry, string table) =>
        Assert.Equal([1, 2, 3, 4], Scenario.Load(Save(entry, table)).Parameters.Select(parameter => parameter.Value));

    [Theory]
    [InlineData("code,name\n", "code,name\n")]
    [InlineData("code;name\nN;North, far\n", "code,name\nN,\"North, far\"\n")]
    [InlineData("name\nNorth, far\n", "name\n\"North, far\"\n")]
    public void A_table_without_numbers_is_split_into_its_columns(string table, string expected)
    {
        string path = Path.Combine(_folder.FullName, "labels.csv");
        File.WriteAllText(path, table);
        Assert.Equal(expected, TableConverter.ToCsv(new TableFile(path), Assert.Fail));
    }

    [Fact]
    public void The_reader_of_feeds_takes_other_separators_marks_and_encodings()
    {
        string path = Save(Matrix, ";North;South\r\nNorth;1.000,5;2\r\nSouth;0,25;4\r\n", Encoding.Unicode);
        Scenario scenario = Scenario.Load(path, table => TableConverter.ToCsv(table, Assert.Fail));
        Assert.Equal([1000.5, 2, 0.25, 4], scenario.Parameters.Select(parameter => parameter.Value));
    }

    [Theory]
    [InlineData(Matrix, "1,2\n3,4,5", "t.csv:2: this row has 3 values, but the matrix needs 2 rows (r) of 2 numbers (r')")]
    [InlineData(Matrix, "1,2\n3,4\n5,6", "t.csv:3: the table ends after 3 rows")]
    [InlineData(Matrix, ",North,South\nNorth,1,2\nSuoth,3,4", "t.csv:3: 'Suoth' is not a label of 'r'; did you mean 'South'?")]
    [InlineData(Matrix, ",North,North\nNorth,1,2\nSouth,3,4", "t.csv:1: the heading 'North' is repeated")]
    [InlineData(Matrix, "1,2\n3,NA", "t.csv:2: 'NA' is not a number")]
    [InlineData(Long, "from,to,v\nNorth,North,1\n\nNorth,North,2",
        "t.csv:4: r 'North', r' 'North' is repeated: it is also on line 2")]
    [InlineData(Long, "from,to,v\nNorth,North,1", "s.yaml:4: 't.csv' has no row for r 'North', r' 'South'")]
    [InlineData(Long, "form,to,v\nNorth,North,1", "t.csv:1: there is no column 'from'; did you mean 'form'?")]
    [InlineData(Matrix, "1,x\n3,4", "t.csv:1: 'x' is not a number (column 2)")]
    [InlineData(Matrix, "x,2\n3,4", "t.csv:1: 'x' is not a number (column 1)")]
    [InlineData(Matrix, ",North,South\nNorth,1,2", "t.csv:2: the matrix has no row for r 'South'")]
    [InlineData(Matrix, ",North\nNorth,1\nSouth,3", "t.csv:1: the matrix has no column for r' 'South'")]
    [InlineData(Matrix, ",North,South,Total\nNorth,1,2,3\nSouth,3,4,7", "t.csv:1: 'Total' is not a label of 'r'")]
    [InlineData(Matrix, "North,1,2\nNorth,1,2\nSouth,3,4", "t.csv:2: the heading 'North' is repeated")]
    [InlineData("{file: t.csv, value: v, default: 0}", "r,r',v\nNorth,North,1\nSouth,,", "t.csv:3: a label of 'r' is blank")]
    [InlineData("{file: t.csv, time: d, value: v}", "d,r,r',v\n0,North,North,1\n10,,,", "t.csv:3: a label of 'r' is blank")]
    [InlineData("{file: t.csv, time: d, value: v, start: 2021-01-01}", "d,r,r',v\n0,North,North,1", "is for a table of dates")]
    [InlineData("{file: t.csv}", "PK\0\0\0", "t.csv: this is a binary or damaged file; only the epimpc tool reads")]
    [InlineData("{file: t.csv, time: d, value: v}", "d,r,r',v\n44209,North,North,1", "count from t = 0, and the first is 44209")]
    [InlineData("{file: other.csv}", "", "other.csv: no such file")]
    public void A_mistake_names_its_file_line_and_cause(string entry, string table, string message) =>
        Assert.Contains(message, Assert.Throws<ScenarioException>(() => Scenario.Load(Save(entry, table))).Message);

    [Theory]
    [InlineData("", 3, 10)]
    [InlineData("", 4, 30)]
    [InlineData("", 99, 30)]
    [InlineData(", between: linear", 1, 15)]
    [InlineData(", start: 2021-01-03", 2, 30)]
    public void A_parameter_follows_its_series(string more, double time, double expected)
    {
        var scenario = Scenario.Parse(
            $"model:\n  parameters:\n    doses: {{file: d.csv, time: day, value: n{more}}}\n"
                + "  states: {x: 0}\n  flows:\n    -> x: doses",
            "s.yaml",
            new Dictionary<string, string> { ["d.csv"] = "day,n\n2021-01-05,30\n2021-01-01,10" });
        Assert.Equal([expected], IndexTests.Rates(scenario, [0], time));
    }

    [Fact]
    public async Task A_run_keeps_its_tables_and_a_controller_opens_no_path()
    {
        string table = Path.Combine(_folder.FullName, "t.csv");
        OpenRun open = RunMapping.ToMessage(Scenario.Load(Save($"{{file: '{table}'}}", "1,2\n3,4")), "run");
        await using StoringController controller = await StoringController.StartAsync();
        await OpenAsync(open);
        await controller.RestartAsync();
        Assert.Equal(open.Tables, (await controller.Client.GetRunAsync(new() { RunId = "run" })).Open.Tables);
        await OpenAsync(open);

        open.Tables[table] = "1,2\n3,5";
        Assert.Contains("has other contents", (await Assert.ThrowsAsync<RpcException>(() => OpenAsync(open))).Status.Detail);
        open.Tables.Clear();
        open.RunId = "other";
        Assert.Contains("did not come with", (await Assert.ThrowsAsync<RpcException>(() => OpenAsync(open))).Status.Detail);

        async Task OpenAsync(OpenRun request) => await controller.Client.CreateRunAsync(new() { Open = request });
    }

    [Fact]
    public async Task Tables_past_the_size_of_a_request_reach_a_private_controller_and_another_refuses_them()
    {
        string table = "1,2\n3,4\n#" + new string('x', Listener.MessageBytes);
        OpenRun open = RunMapping.ToMessage(Scenario.Load(Save(Matrix, table)), "run");
        await using PrivateController own = await PrivateController.StartAsync(new(), default);
        await using ControllerHost shared = await ControllerHost.StartAsync(new(), default);
        using var accepted = new RunClient(own.Connection, open, default);
        using var refused = new RunClient(new(shared.Address), open, default);

        Assert.Equal("run", (await accepted.OpenAsync()).RunId);
        Assert.Contains("tables take 4.0 MiB", (await Assert.ThrowsAsync<ControllerException>(refused.OpenAsync)).Message);
    }

    [Fact]
    public async Task One_file_feeds_an_indexed_observation()
    {
        string path = Save(Matrix, "1,2\n3,4");
        File.AppendAllText(path, """
            observations:
              ill[r]: {level: "x[r]"}
            feed:
              series:
                ill[r]: {time: day, value: n, columns: {r: area}, rename: {Sud: South}}
            """);
        string file = Path.Combine(_folder.FullName, "feed.csv");
        File.WriteAllText(file, "day,area,n\n2021-01-01,North,1\n2021-01-01,Sud,20\n2021-01-02,North,3\n2021-01-02,Sud,40\n");

        using var sources = new FeedSources(Scenario.Load(path), new FeedOptions(file));
        List<NamedSeries> all = await sources.ReadAsync(CancellationToken.None);
        Assert.Equal(["ill[North]", "ill[South]"], all.Select(series => series.Name));
        Assert.Equal([1, 3, 20, 40], all.SelectMany(series => series.Series.Points).Select(point => point.Value));
    }

    [Fact]
    public async Task A_long_file_without_a_series_is_told_what_to_add()
    {
        string path = Save(Matrix, "1,2\n3,4");
        File.AppendAllText(path, "observations:\n  ill[r]: {level: \"x[r]\"}");
        string file = Path.Combine(_folder.FullName, "feed.csv");
        File.WriteAllText(file, "day,r,n\n2021-01-01,North,1\n2021-01-01,South,20\n");

        using var sources = new FeedSources(Scenario.Load(path), new FeedOptions(file));
        Exception error = await Assert.ThrowsAnyAsync<Exception>(() => sources.ReadAsync(CancellationToken.None));
        Assert.Contains("put 'ill[r]: {value: COLUMN}' under feed.series", error.Message);
    }

    [Theory]
    [InlineData("South,", 2)]
    [InlineData("Source: a census", 1)]
    [InlineData("\nNotes", 1)]
    public void A_last_label_without_values_is_told_from_a_note(string last, int count)
    {
        const string Text = "dimensions: {r: {file: t.csv}}\nmodel:\n  states: {'x[r]': 1}\n  dynamics: {x: 0}";
        var tables = new Dictionary<string, string> { ["t.csv"] = $"r,people\nNorth,5\n{last}" };

        Assert.Equal(count, Scenario.Parse(Text, "s.yaml", tables).States.Length);
    }

    [Fact]
    public void An_option_whose_index_leaves_its_range_is_told_to_shift_its_key()
    {
        Scenario scenario = Scenario.Load(Save(Matrix, "1,2\n3,4"));

        Assert.Equal([("x[South]", "x[North]")], scenario.Assignments("x[r + 1]", "x[r]", "--control"));
        ScenarioException error =
            Assert.Throws<ScenarioException>(() => scenario.Assignments("x[r]", "x[r - 1]", "--control").ToList());
        Assert.Contains("for r 'North', an index in 'x[r - 1]' is outside its range", error.Message);
    }

    private string Save(string entry, string table, Encoding? encoding = null)
    {
        string path = Path.Combine(_folder.FullName, "s.yaml");
        File.WriteAllText(Path.Combine(_folder.FullName, "t.csv"), table, encoding ?? Encoding.UTF8);
        File.WriteAllText(path, $$"""
            dimensions: {r: [North, South]}
            model:
              parameters:
                c[r, r']: {{entry}}
              states:
                x[r]: 1
              controls: {u: {min: 0, max: 1} }
              dynamics:
                x[r]: u - sum(r', c[r, r']*x[r'])
            objective: {running: u^2}
            horizon: 1

            """);
        return path;
    }
}
