using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Cli.Inputs;

/// <summary>The options of a download.</summary>
internal sealed class FetchFlags
{
    // A timer can run for no more than 24 days.
    private const double Largest = 1e6;

    private readonly Option<string[]> _headers = new(HeaderOption.Name)
    {
        HelpName = "'NAME: VALUE'|@FILE",
        Description = "Send this header to the address's origin; @FILE keeps a key off the command line. Repeatable.",
    };

    private readonly Option<string?> _seconds =
        Limit("--download-time", "SECONDS", "The longest that a download may take.", FetchOptions.DefaultSeconds);

    private readonly Option<string?> _megabytes =
        Limit("--download-size", "MB", "The most that a download may hold, unpacked.", FetchOptions.DefaultMegabytes);

    /// <summary>Adds the options to a command.</summary>
    public FetchFlags(Command command) => Array.ForEach<Option>([_headers, _seconds, _megabytes], command.Options.Add);

    /// <summary>Refuses the options if no location is an address.</summary>
    public FetchOptions Read(ParseResult parsed, params IEnumerable<string> locations)
    {
        Option? given = parsed.FirstGiven(_headers, _seconds, _megabytes);
        var options = new FetchOptions
        {
            Headers = parsed.GetValue(_headers) is [_, ..] headers ? [.. headers.SelectMany(Header.Parse)] : [],
            TotalSeconds = Number(parsed.GetValue(_seconds)) ?? FetchOptions.DefaultSeconds,
            Megabytes = Number(parsed.GetValue(_megabytes)) ?? FetchOptions.DefaultMegabytes,
            OnNotice = parsed.InvocationConfiguration.Warn,
        };
        return given is null || locations.Any(location => Download.AddressOf(location) is not null)
            ? options
            : throw new CommandException($"{given.Name} needs an HTTP or HTTPS address, not a file");
    }

    private static double? Number(string? text) => text is null ? null : ValueOption.FiniteNumber(text);

    // An option of text shares its compiled code with the others, where one of numbers would slow every start.
    private static Option<string?> Limit(string name, string helpName, string description, double usual) => ValueOption.Create(
        name, helpName, $"{description} [default: {UserText.Number(usual)}]", "a number above 0, up to a million",
        (string text, out string? limit) => Number(limit = text) is > 0 and <= Largest, null);
}
