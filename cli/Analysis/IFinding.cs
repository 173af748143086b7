using System.Text.Json;
using EpiMpc.Reports.Pages;

namespace EpiMpc.Cli.Analysis;

/// <summary>One part of what <c>analyze</c> says of an optimal plan, in each of its forms.</summary>
internal interface IFinding
{
    /// <summary>Sentences for the terminal and for the top of the report.</summary>
    IEnumerable<string> Text();

    /// <summary>Adds members to the command's JSON object.</summary>
    void Write(Utf8JsonWriter json);

    IEnumerable<Section> Sections();
}
