using System.CommandLine;
using EpiMpc.CommandLine;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Controller;

/// <summary>The option that names a PostgreSQL database. Its variable is read apart, since help prints a default.</summary>
internal sealed class DatabaseOption(string description)
{
    public const string Variable = "EPIMPC_DATABASE";

    public Option<string?> Option { get; } = ValueOption.Name(
        "--database", "CONNECTION",
        $"{description} If it has a password, use the environment variable instead. [env: {Variable}]",
        "a connection string");

    /// <summary>The option's value, or else the variable's; null without either.</summary>
    public ConnectionString? Read(ParseResult parsed) =>
        (parsed.GetValue(Option) ?? Environment.GetEnvironmentVariable(Variable)) is { Length: > 0 } text ? new(text) : null;

    /// <summary>The database, unless the command line names a data directory instead.</summary>
    /// <exception cref="CommandException">It names both.</exception>
    public ConnectionString? InPlaceOf(Option<string?> data, ParseResult parsed)
    {
        if (!parsed.IsGiven(data))
        {
            return Read(parsed);
        }

        return parsed.GetValue(Option) is null
            ? null
            : throw new CommandException($"{data.Name} and {Option.Name} each name a store: give only one");
    }

    /// <summary>The option for a data directory. A connection string would be shown as a folder's name.</summary>
    public static Option<string?> Data(string description, string expected, string? variable = null)
    {
        Option<string?> data = ValueOption.Name("--data", "DIR", description, expected, variable);
        data.Validators.Add(result =>
        {
            if (result.Tokens.Any(token => Secrets.IsConnectionString(token.Value)))
            {
                result.AddError("--data takes a folder; a connection string goes in --database");
            }
        });
        return data;
    }
}
