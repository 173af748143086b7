using System.Text.RegularExpressions;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Feeds.Reading.Cells;

/// <summary>Brings the spellings of <c>--date-format</c> down to an order, such as <c>dmy</c> or <c>yw</c>, or a word.</summary>
internal static partial class DateFormat
{
    public const string Excel = "excel";
    public const string DecimalYear = "decimal-year";
    public const string Unix = "unix";
    public const string Number = "number";

    public static string? Read(string? given, Warnings warnings) => given?.ToLowerInvariant() switch
    {
        null => null,
        "iso" or "compact" or "%f" => "ymd",
        "day-first" or "dayfirst" => "dmy",
        "month-first" or "monthfirst" => "mdy",
        var word and (Excel or DecimalYear or Unix or Number) => word,
        var pattern => string.Concat(Noise().Replace(pattern, "").Replace('b', 'm').Replace('g', 'y').Replace('v', 'w')
            .Where(char.IsLetter).Distinct()) switch
        {
            var order and ("ymd" or "dmy" or "mdy" or "ydm") => order,
            "ym" or "my" => "ym",
            "yw" or "wy" => "yw",
            _ => throw warnings.Error(0, "--date-format must be a pattern such as dd/MM/yyyy, %m/%d/%y, yyyy-MM or yyyyww, "
                + $"or {Excel}, {DecimalYear}, {Unix} or {Number}, not {UserText.Quote(given!)}"),
        },
    };

    // A weekday before the date and a time after it.
    [GeneratedRegex("^(?:d{3,4}|%a)|['t ]*%?h.*$")]
    private static partial Regex Noise();
}
