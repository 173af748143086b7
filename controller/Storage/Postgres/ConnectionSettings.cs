using System.Text.RegularExpressions;
using Npgsql;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>Reads a connection string in any of its three usual forms. No message repeats any of it.</summary>
internal static partial class ConnectionSettings
{
    // Npgsql knows libpq's other usual keywords as they are.
    private static readonly Dictionary<string, string> LibpqKeywords = new()
    {
        ["dbname"] = "Database",
        ["user"] = "Username",
        ["connect_timeout"] = "Timeout",
        ["application_name"] = "Application Name",
        ["sslrootcert"] = "Root Certificate",
        ["sslcert"] = "SSL Certificate",
        ["channel_binding"] = "Channel Binding",
        ["target_session_attrs"] = "Target Session Attributes",
    };

    /// <exception cref="StoreException">It is malformed, or names no host.</exception>
    public static NpgsqlConnectionStringBuilder Parse(ConnectionString connection)
    {
        string text = connection.Reveal().Trim();
        try
        {
            NpgsqlConnectionStringBuilder settings = text switch
            {
                _ when Url().Match(text) is { Success: true } url => FromUrl(url),
                _ when IsLibpq(text) => FromLibpq(Pairs().Match(text)),
                _ => new NpgsqlConnectionStringBuilder(text),
            };

            // What a slip has run into the host's name, such as a password, must not be sent to a name server.
            return Hosts().IsMatch(settings.Host ?? "") ? settings : throw Malformed();
        }
        catch (Exception exception) when (exception is ArgumentException or FormatException or OverflowException
            or KeyNotFoundException or InvalidCastException or NotSupportedException)
        {
            throw Malformed();
        }
    }

    private static StoreException Malformed() => new(
        "the database's connection string is malformed, or has an unknown setting: write postgresql://USER:PASSWORD@HOST:PORT/"
        + "DATABASE, with special characters percent-encoded, or Host=HOST;Username=USER;Password=PASSWORD;Database=DATABASE");

    // Npgsql's form has a semicolon before any second setting, and libpq's has a space.
    private static bool IsLibpq(string text) =>
        Pairs().Match(text) is { Success: true } pairs && !pairs.Groups["value"].Captures[0].Value.Contains(';');

    private static NpgsqlConnectionStringBuilder FromUrl(Match url)
    {
        var settings = new NpgsqlConnectionStringBuilder();
        foreach (string part in new[] { "user", "password", "host", "port", "dbname" })
        {
            if (url.Groups[part].Length > 0)
            {
                Set(settings, part, Uri.UnescapeDataString(url.Groups[part].Value));
            }
        }

        foreach (string setting in url.Groups["query"].Value.Split('&', StringSplitOptions.RemoveEmptyEntries))
        {
            string[] parts = setting.Split('=', 2);
            Set(settings, parts[0], parts.Length == 2 ? Uri.UnescapeDataString(parts[1]) : throw Malformed());
        }

        return settings;
    }

    private static NpgsqlConnectionStringBuilder FromLibpq(Match pairs)
    {
        var settings = new NpgsqlConnectionStringBuilder();
        foreach ((Capture key, Capture value) in pairs.Groups["key"].Captures.Zip(pairs.Groups["value"].Captures))
        {
            Set(settings, key.Value, Escape().Replace(value.Value, "$1"));
        }

        return settings;
    }

    private static void Set(NpgsqlConnectionStringBuilder settings, string keyword, string value) =>
        settings[LibpqKeywords.GetValueOrDefault(keyword, keyword)] =
            keyword == "sslmode" ? value.Replace("-", "", StringComparison.Ordinal) : value;

    [GeneratedRegex(
        @"^postgres(ql)?://((?<user>[^:@/]*)(:(?<password>[^@/]*))?@)?(\[(?<host>[^\]]+)\]|(?<host>[^:@/?]*))(:(?<port>\d+))?"
        + @"(/(?<dbname>[^?@]*))?(\?(?<query>.*))?$")]
    private static partial Regex Url();

    [GeneratedRegex(@"^(?>(?<key>[a-z_]+)\s*=\s*('(?<value>(\\.|[^'\\])*)'|(?<value>(\\.|[^\s'\\])+))(\s+|$))+$")]
    private static partial Regex Pairs();

    [GeneratedRegex(@"\\(.)")]
    private static partial Regex Escape();

    // Names, addresses with or without ports, or the folder of a socket.
    [GeneratedRegex(@"^([\w.:,%\[\]-]+|/[^=;]*)$")]
    private static partial Regex Hosts();
}
