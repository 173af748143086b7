using System.CommandLine;

namespace EpiMpc.CommandLine;

/// <summary>The time between simulated reports, for each command that has <c>--reports</c>.</summary>
internal static class ReportIntervalOption
{
    public static Option<double?> Create() => ValueOption.Time(
        "--report-interval", "The model time between reports. [default: a day in a model of days, otherwise a week]");

    public static double? Read(ParseResult parsed, Option<double?> option, bool hasReports) =>
        parsed.GetValue(option) is var interval && (hasReports || interval is null)
            ? interval
            : throw new CommandException($"{option.Name} needs --reports");
}
