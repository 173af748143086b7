using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Files;

namespace EpiMpc.Studies.Forecasts;

/// <summary>A table that gives some of the scenario's parameters a value for each location.</summary>
internal sealed class LocationTable
{
    private readonly CsvTable _table;
    private readonly string _key;
    private readonly string[] _parameters;
    private readonly ILookup<string, TableRow> _rows;

    /// <param name="name">What messages call the table.</param>
    /// <param name="csv">Its text.</param>
    /// <param name="key">The column of locations.</param>
    /// <param name="columns">By parameter, the column of its values.</param>
    /// <exception cref="ScenarioException">A column is not there.</exception>
    public LocationTable(string name, string csv, string key, IReadOnlyDictionary<string, string> columns)
    {
        _table = new CsvTable(name, csv);
        _key = key;
        _parameters = [.. columns.Keys];
        _rows = _table.Select([key, .. _parameters.Select(parameter => columns[parameter])], hint: "").ToLookup(row => row[0]);
    }

    /// <exception cref="ScenarioException">The location has no row or several, or its values do not suit.</exception>
    public Scenario Apply(Scenario scenario, string location)
    {
        string which = $"{UserText.Quote(location)} under {UserText.Quote(_key)}";
        TableRow row = _rows[LocationLabels.Find(_rows.Select(rows => rows.Key), location) ?? location].ToArray() switch
        {
            [var only] => only,
            [] => throw _table.Error(0, $"no row has {which}"),
            var several => throw _table.Error(several[1].Line, $"a second row has {which}"),
        };
        Dictionary<string, double> values =
            _parameters.Index().ToDictionary(each => each.Item, each => _table.Number(row, each.Index + 1));
        try
        {
            return scenario.WithParameters(values);
        }
        catch (ScenarioException unsuited)
        {
            throw _table.Error(row.Line, $"the row of {which} does not suit the scenario: {unsuited.Message}");
        }
    }
}
