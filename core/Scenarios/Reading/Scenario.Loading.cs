using System.Text;
using EpiMpc.Scenarios.Reading;

namespace EpiMpc.Scenarios;

// These released members stand with the reader, so that the rest of the scenario does not depend on it.
public sealed partial class Scenario
{
    /// <summary>Reads a scenario file or, if there is no such file, the built-in scenario of that name.</summary>
    /// <exception cref="ScenarioException">There is neither, or the scenario is not valid.</exception>
    public static Scenario Load(string pathOrBuiltInName)
    {
        ArgumentNullException.ThrowIfNull(pathOrBuiltInName);
        return Parse(ScenarioFile.ReadFileOrBuiltIn(pathOrBuiltInName), pathOrBuiltInName);
    }

    /// <summary>Reads a scenario from its text.</summary>
    /// <param name="yaml">The text of a scenario file.</param>
    /// <param name="origin">What messages call the text, such as the name of its file.</param>
    /// <exception cref="ScenarioException">The scenario is not valid.</exception>
    public static Scenario Parse(string yaml, string origin = "scenario")
    {
        ArgumentNullException.ThrowIfNull(yaml);
        ArgumentNullException.ThrowIfNull(origin);
        return yaml.Length > Limits.FileBytes || Encoding.UTF8.GetByteCount(yaml) > Limits.FileBytes
            ? throw ScenarioFile.TooLarge(origin)
            : ScenarioReader.Read(yaml, origin);
    }
}
