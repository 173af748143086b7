using System.Text.RegularExpressions;

namespace EpiMpc;

/// <summary>Keeps passwords and keys out of messages and saved files.</summary>
internal static partial class Secrets
{
    public const string Mask = "***";

    /// <summary>An address without its user, its password and its query, which may hold a key.</summary>
    public static string NameOf(Uri address) =>
        address.GetComponents(UriComponents.SchemeAndServer | UriComponents.Path, UriFormat.UriEscaped);

    /// <summary>Whether the word looks like a PostgreSQL connection string, in any of its forms.</summary>
    public static bool IsConnectionString(string word) => ConnectionString().IsMatch(word);

    /// <summary>A word with any connection string masked, and with the credentials and the query of any other address.</summary>
    public static string Hide(string word)
    {
        // A password may hold any character, so there is no telling where the string ends.
        if (ConnectionString().Match(word) is { Success: true } connection)
        {
            return Hide(word[..connection.Index]) + Mask;
        }

        if (!word.Contains("://", StringComparison.Ordinal) || Address().Match(word) is not { Success: true } found)
        {
            return word;
        }

        // In a malformed address, a password may hold any character.
        string rest = found.Groups["rest"].Value;
        int at = rest.LastIndexOf('@');
        if (Uri.TryCreate(found.Value, UriKind.Absolute, out _))
        {
            at = rest.Split('/', '?', '#')[0].LastIndexOf('@');
        }

        string credentials = at < 0 ? "" : $"{Mask}@";
        string[] parts = rest[(at + 1)..].Split('?', 2);
        string query = parts.Length > 1 ? $"?{Mask}" : "";
        return word[..found.Groups["rest"].Index] + credentials + parts[0] + query;
    }

    [GeneratedRegex(@"postgres(ql)?://|(?<![\w/?&-])(host|server|password|pwd)\s*=", RegexOptions.IgnoreCase)]
    private static partial Regex ConnectionString();

    [GeneratedRegex("[A-Za-z]+://(?<rest>.*)", RegexOptions.Singleline)]
    private static partial Regex Address();
}
