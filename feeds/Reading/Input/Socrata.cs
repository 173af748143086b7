using System.Text;
using System.Text.RegularExpressions;

namespace EpiMpc.Feeds.Reading.Input;

/// <summary>Socrata gives 1,000 rows unless it is asked for more, and does not say that it has left any out.</summary>
internal static partial class Socrata
{
    private const int DefaultRows = 1000;

    // The most that every version of the API allows in a page.
    private const int PageRows = 50_000;
    private const int HeadBytes = 4096;
    private const string Sign = "it has exactly as many rows as Socrata gives at once";

    public static bool Serves(Uri address) => Resource().IsMatch(address.AbsolutePath);

    /// <summary>A <c>$limit</c> under the default is taken as meant, and any other as the size of a page.</summary>
    public static NextPage? Next(Stream body, Uri address, bool isFirst)
    {
        int rows = CountRows(body);
        long limit = Paging.Whole(Paging.Parameter(address, "$limit")) ?? DefaultRows;
        if (rows < DefaultRows || (isFirst && rows != limit && rows != DefaultRows))
        {
            return null;
        }

        if (Paging.Parameter(address, "$query") is not null)
        {
            return new NextPage(Sign);
        }

        // Without an order, rows may move from one page to another.
        Uri next = Paging.With(address, "$limit", $"{PageRows}");
        if (Paging.Parameter(address, "$order") is null)
        {
            next = Paging.With(next, "$order", $"{Paging.Parameter(address, "$group") ?? ":id"}");
            return new NextPage(Sign, next) { IsInferred = true, StartsAgain = true };
        }

        long offset = Paging.Whole(Paging.Parameter(address, "$offset")) ?? 0;
        return new NextPage(Sign, Paging.With(next, "$offset", $"{offset + rows}")) { IsInferred = true };
    }

    /// <summary>A saved page is known by its size, by times with milliseconds and no zone, and by its quoted numbers.</summary>
    public static NextPage? Saved(Stream bytes)
    {
        byte[] head = Streams.Head(bytes, HeadBytes);
        if (head.AsSpan().IndexOf(".000\""u8) < 0)
        {
            return null;
        }

        string text = Encoding.UTF8.GetString(head);
        bool isFromSocrata = text is ['"' or '[', ..] && FloatingTime().IsMatch(text) && !BareNumber().IsMatch(text);
        return isFromSocrata && CountRows(bytes) == DefaultRows ? new NextPage(Sign) : null;
    }

    private static int CountRows(Stream bytes)
    {
        if (Encoding.UTF8.GetString(Streams.Head(bytes, HeadBytes)).TrimStart('\uFEFF').TrimStart() is ['[' or '{', ..])
        {
            return Envelope.Of(bytes, countsBareList: true).Rows;
        }

        // Each row of CSV starts after a line break outside quotes.
        int rows = 0;
        bool isQuoted = false;
        bool isAtStart = false;
        for (int next = bytes.ReadByte(); next >= 0; next = bytes.ReadByte())
        {
            rows += isAtStart && next is not ('\r' or '\n') ? 1 : 0;
            isQuoted ^= next == '"';
            isAtStart = !isQuoted && next is '\r' or '\n';
        }

        return rows;
    }

    [GeneratedRegex(@"/(?:resource|api/id)/(?:[^/]+\.(?:json|csv|geojson)|[a-z0-9]{4}-[a-z0-9]{4})$")]
    private static partial Regex Resource();

    [GeneratedRegex("\"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}\\.000\"")]
    private static partial Regex FloatingTime();

    // A count, that is: the coordinates of a place are in brackets.
    [GeneratedRegex("\"\\s*[:,]\\s*-?[0-9]")]
    private static partial Regex BareNumber();
}
