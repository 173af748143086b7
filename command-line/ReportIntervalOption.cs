using System.CommandLine;
using System.Globalization;

namespace EpiMpc.CommandLine;

/// <summary>The time between simulated reports, for each command that has <c>--reports</c>.</summary>
internal static class ReportIntervalOption
{
    public static Option<double?> Create() => ValueOption.Create<double?>(
        "--report-interval", "TIME", "The model time between reports. [default: a day in a model of days, otherwise a week]",
        "a positive number", Parse, null);

    public static double? Read(ParseResult parsed, Option<double?> option, bool hasReports) =>
        parsed.GetValue(option) is var interval && (hasReports || interval is null)
            ? interval
            : throw new CommandException($"{option.Name} needs --reports");

    private static bool Parse(string text, out double? time) =>
        (time = double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) ? value : null)
        is > 1e-100 and < 1e100;
}
