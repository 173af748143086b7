using System.Text.RegularExpressions;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Feeds;

namespace EpiMpc.Reports.Feeds;

/// <summary>Picks, from all that a feed warns of, what undermines its latest answer.</summary>
internal static partial class FeedAlerts
{
    // Of ten honest 90% intervals, fewer than seven hold their outcome about once in eighty times.
    private const double PoorCoverage = 0.7;
    private const int FewestForecasts = 10;

    private const int LongestWarning = 170;

    public static IEnumerable<Remark> Of(FeedResult result)
    {
        if (result.Scenario.Inference is { Estimates.IsEmpty: true, Uncertainty.IsEmpty: true })
        {
            yield return new Remark(
                "Nothing is under 'estimate', so the reports cannot correct the parameters, and all figures take them as exact.",
                IsAlert: true);
        }

        // Warnings come in the order of the work, from reading the file to comparing the options. The last is nearest the advice.
        string[] recent = [.. result.Warnings.Where(warning => IsRecent(result, warning)), .. result.Outlook?.Failures() ?? []];
        if (recent is [.. var others, var last])
        {
            string more = others.Length > 0 ? $" See also {Wording.Count(others.Length, "more warning")}." : "";
            string text = Wording.Shorten(Folder().Replace(last, ""), LongestWarning);
            yield return new Remark($"Check before acting: {(text.EndsWith('.') ? text : text + ".")}{more}", IsAlert: true);
        }

        if (result.ModelSkill is { Count: >= FewestForecasts, Coverage90: < PoorCoverage } skill)
        {
            yield return new Remark(
                $"The model has been too sure of itself: its 90% intervals held {Figures.Chance(skill.Coverage90)} of "
                + $"{skill.Count} past outcomes, so the chances and ranges here may be too narrow.",
                IsAlert: true);
        }
    }

    /// <summary>A warning that names no date may be about any report, so it counts.</summary>
    private static bool IsRecent(FeedResult result, string warning)
    {
        string[] dates = [.. IsoDate().Matches(Folder().Replace(warning, "")).Select(match => match.Value)];
        double now = result.Latest.Time;
        if (dates.Length == 0 || result.Clock.Start is null)
        {
            return true;
        }

        // The estimate of the present rests mostly on the last period, and not at all on what precedes the model's start.
        string? first = result.Clock.FirstDate(Math.Max(0, now - result.Clock.Period));
        return dates.Any(date =>
            string.CompareOrdinal(date, first) >= 0 && string.CompareOrdinal(date, result.Clock.Date(now)) <= 0);
    }

    [GeneratedRegex(@"\b\d{4}-\d\d-\d\d\b")]
    private static partial Regex IsoDate();

    [GeneratedRegex(@"^\S*[/\\]")]
    private static partial Regex Folder();
}
