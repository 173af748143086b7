using System.Text;
using EpiMpc.Scenarios.Files;
using EpiMpc.Scenarios.Reading;

namespace EpiMpc.Scenarios;

// These released members stand with the reader, so that the rest of the scenario does not depend on it.
public sealed partial class Scenario
{
    /// <summary>Reads a scenario file or, if there is no such file, the built-in scenario of that name.</summary>
    /// <remarks>The tables that a file names are read from beside it, as CSV with commas and decimal points.</remarks>
    /// <exception cref="ScenarioException">There is neither, or the scenario is not valid.</exception>
    public static Scenario Load(string pathOrBuiltInName)
    {
        ArgumentNullException.ThrowIfNull(pathOrBuiltInName);
        return Load(pathOrBuiltInName, TableCache.ReadCsv);
    }

    /// <summary>Reads a scenario from its text. It opens no file, so a scenario with tables needs <c>Load</c>.</summary>
    /// <param name="yaml">The text of a scenario file.</param>
    /// <param name="origin">What messages call the text, such as the name of its file.</param>
    /// <exception cref="ScenarioException">The scenario is not valid.</exception>
    public static Scenario Parse(string yaml, string origin = "scenario")
    {
        ArgumentNullException.ThrowIfNull(yaml);
        ArgumentNullException.ThrowIfNull(origin);
        return Parse(yaml, origin, ScenarioTables.None);
    }

    /// <summary>Reads a scenario from its text and the tables that came with it.</summary>
    internal static Scenario Parse(string yaml, string origin, IReadOnlyDictionary<string, string> tables) =>
        Read(yaml, origin, TableCache.Among(tables, origin));

    /// <summary>Reads a scenario file or a built-in scenario, with a reader for the files of its tables.</summary>
    internal static Scenario Load(string pathOrBuiltInName, TableSource reader)
    {
        string yaml = ScenarioFile.ReadFileOrBuiltIn(pathOrBuiltInName);
        return File.Exists(pathOrBuiltInName)
            ? Read(yaml, pathOrBuiltInName, TableCache.Beside(pathOrBuiltInName, reader))
            : Parse(yaml, pathOrBuiltInName);
    }

    private static Scenario Read(string yaml, string origin, TableSource tables) =>
        yaml.Length > Limits.FileBytes || Encoding.UTF8.GetByteCount(yaml) > Limits.FileBytes
            ? throw ScenarioFile.TooLarge(origin)
            : ScenarioReader.Read(yaml, origin, tables, []);
}
