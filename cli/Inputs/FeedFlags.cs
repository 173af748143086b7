using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Sending;

namespace EpiMpc.Cli.Inputs;

/// <summary>The surveillance file of <c>feed</c> and <c>forecast</c>, with the options for fetching and reading it.</summary>
internal sealed class FeedFlags
{
    /// <summary>What <c>--until</c> must be.</summary>
    public const string LimitForm = "a date such as 2020-10-25 or, for a file without dates, a number";

    private readonly ReadFlags _read;
    private readonly FetchFlags _fetch;

    private readonly Argument<string> _file =
        new("FILE_OR_URL") { Description = "A file, an HTTP(S) address, or - for standard input." };

    private readonly Option<DateOnly?> _start = ValueOption.Create<DateOnly?>(
        "--start", "DATE", "The date of t = 0, in place of feed.start.", "a date such as 2020-02-23", ParseDate, null);

    private readonly Option<bool> _detect =
        new("--detect") { Description = "Ignore what the scenario says of the file's layout, and find it as read does." };

    /// <summary>Adds the argument and the options to a command.</summary>
    public FeedFlags(Command command)
    {
        command.Arguments.Add(_file);
        command.Options.Add(_start);
        command.Options.Add(_detect);
        _read = new ReadFlags(command);
        _fetch = new FetchFlags(command);
    }

    public static bool ParseLimit(string text, out FeedLimit? limit)
    {
        limit = null;
        if (ParseDate(text, out DateOnly? date))
        {
            limit = new FeedLimit(date, 0);
        }
        else if (ValueOption.FiniteNumber(text) is { } time)
        {
            limit = new FeedLimit(null, time);
        }

        return limit is not null;
    }

    public bool IsStandardInput(ParseResult parsed) => parsed.GetValue(_file) == "-";

    /// <param name="parsed">The command line.</param>
    /// <param name="otherLocations">Further files or addresses that the options of a download apply to.</param>
    public FeedOptions Read(ParseResult parsed, params IEnumerable<string> otherLocations)
    {
        string location = parsed.GetRequiredValue(_file);
        return new FeedOptions(location)
        {
            Overrides = _read.Read(parsed),
            Fetch = _fetch.Read(parsed, [location, .. otherLocations]),
            Detects = parsed.GetValue(_detect),
            Start = parsed.GetValue(_start),
        };
    }

    private static bool ParseDate(string text, out DateOnly? date)
    {
        date = DateOnly.TryParseExact(text, "O", out DateOnly day) ? day : null;
        return date is not null;
    }
}
