using System.Collections.Immutable;
using System.Reflection;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Tables;
using EpiMpc.Scenarios;

namespace EpiMpc.Reports.Pages;

/// <summary>What it takes to make a result again, besides the scenario. <c>Notes</c> are cautions about the result.</summary>
internal sealed record Provenance(string Command, string Version, int? Seed, IReadOnlyList<string> Notes)
{
    /// <summary>The version of the running program, with its commit.</summary>
    public static string ThisVersion =>
        typeof(Provenance).Assembly.GetCustomAttribute<AssemblyInformationalVersionAttribute>()!.InformationalVersion;
}

/// <summary>A part of a report. One with no charts, no rows and no sentences is left out.</summary>
internal sealed record Section(string Heading, string Explanation, IEnumerable<Chart> Charts, Table? Table = null)
{
    public IReadOnlyList<string> Sentences { get; init; } = [];

    public static Section InWords(string heading, IEnumerable<string> sentences) =>
        new(heading, "", []) { Sentences = [.. sentences] };
}

/// <summary>All that a command writes: a page that starts with the answer, and CSV files by name.</summary>
internal sealed record Report(
    Scenario Scenario, IReadOnlyList<string> Answer, IReadOnlyList<Section> Sections, IReadOnlyDictionary<string, Table> Files)
{
    /// <summary>
    /// If there is one, the page starts with it, and the answer's sentences and the notes come after the sections.
    /// </summary>
    public Brief? Brief { get; init; }

    /// <summary>The answer's sentences, or the brief's where that holds the whole answer.</summary>
    public IReadOnlyList<string> AnswerInWords =>
        Answer.Count > 0 || Brief is null ? Answer : [Brief.Headline, .. Brief.Remarks.Select(remark => remark.Text)];

    /// <summary>The files that are not tables, by name.</summary>
    public IReadOnlyDictionary<string, string> Texts { get; init; } = ImmutableDictionary<string, string>.Empty;

    /// <summary>Files that this result lacks. They are removed, so that an earlier result's cannot pass for its own.</summary>
    public ImmutableArray<string> Absent { get; init; } = [];

    /// <summary>The tables as they are written, with a column for each of the model's dimensions.</summary>
    public IEnumerable<KeyValuePair<string, Table>> CsvFiles => LongForms.Of(Scenario, Files);

    /// <summary>Adds sentences to the end of the answer, or of the brief where that holds the whole answer.</summary>
    public Report WithSentences(IEnumerable<string> sentences) => Answer.Count > 0 || Brief is null
        ? this with { Answer = [.. Answer, .. sentences] }
        : this with { Brief = Brief with { Remarks = [.. Brief.Remarks, .. sentences.Select(text => new Remark(text))] } };
}
