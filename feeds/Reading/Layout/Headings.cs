using System.Text.RegularExpressions;

namespace EpiMpc.Feeds.Reading.Layout;

/// <summary>What publishers mean by the names of their columns.</summary>
internal static partial class Headings
{
    private const RegexOptions AnyCase = RegexOptions.IgnoreCase;

    [GeneratedRegex(@"(?:year|jahr|(?<!\p{L})(?:yr|ann[ée]e|a[nñ]o|anno|år|jaar)|年)$", AnyCase)]
    public static partial Regex Year();

    [GeneratedRegex(@"(?:month|monat|(?<!\p{L})(?:mois|m[eê]s|mese|maand)|月)$", AnyCase)]
    public static partial Regex Month();

    [GeneratedRegex(@"week(?!ly|day)|woche|semaine|semana(?!l)|settimana(?!l)|vecka|週|^(?:kw|wk|se)$", AnyCase)]
    public static partial Regex Week();

    [GeneratedRegex("^(?:day|tag|jour|d[ií]a|giorno|dag|日)$", AnyCase)]
    public static partial Regex Day();

    [GeneratedRegex(
        @"^(?:t|times?|days?|dates?|dat[au]m?|fecha|period|step|time_value|timestamp)$|(?<!\p{L})date$|datum$", AnyCase)]
    public static partial Regex Time();

    [GeneratedRegex("season|saison|temporada|stagione|säsong|seizoen", AnyCase)]
    public static partial Regex Season();

    /// <summary>What DHIS2 calls its column of period codes.</summary>
    [GeneratedRegex("^(?:pe|period(?:[-_ ]?(?:id|code))?)$", AnyCase)]
    public static partial Regex Period();

    [GeneratedRegex("mmwr|cdc|epi[-_ ]?week|epidemiol[oó]gica|^se$", AnyCase)]
    public static partial Regex Mmwr();

    [GeneratedRegex("iso|woche|semaine|settimana|vecka|週|^kw$", AnyCase)]
    public static partial Regex Iso();

    [GeneratedRegex("start|begin|commenc|d[ée]but|in[ií][cz]io|_ini|week[-_ ]of$|^from$", AnyCase)]
    public static partial Regex Start();

    [GeneratedRegex(@"end|^to$|fin(?!\p{L})", AnyCase)]
    public static partial Regex End();

    [GeneratedRegex(
        "^(?:(?:data[-_ .]?)?as[-_ .]?of|issued?|version|vintage|snapshot|release|publication|published|datenstand)"
        + "(?:[-_ .]?date)?$",
        AnyCase)]
    public static partial Regex AsOf();

    [GeneratedRegex("^(?:(?:metric_|obs_)?value|observation|valeur|valore?|wert)$", AnyCase)]
    public static partial Regex Value();

    /// <summary>Words that change along one series.</summary>
    [GeneratedRegex("day|week|month|season|tag|jour|note|comment|status", AnyCase)]
    public static partial Regex Varying();

    /// <summary>A column that says what is measured, so that its rows are of different things.</summary>
    [GeneratedRegex("^(?:indicator|metric|measure|signal|statistic|target|units?)(?:[-_ ]?(?:name|id|code))?$", AnyCase)]
    public static partial Regex Measure();

    [GeneratedRegex("note|comment|remark|flag", AnyCase)]
    public static partial Regex Remark();

    [GeneratedRegex(@"^(?:age|alter|edad|idade|âge|età)(?:[-_ ]?(?:group|band|years?|yrs))?$", AnyCase)]
    public static partial Regex Age();

    /// <summary>Numbers that identify a person.</summary>
    [GeneratedRegex(@"^(?:(?:case|patient|record)[-_ ]?)?id$|^(?:case|patient)$", AnyCase)]
    public static partial Regex Person();

    /// <summary>The number of cases that a row stands for.</summary>
    [GeneratedRegex("^(?:n|count|(?:new[-_ ])?cases|number|freq(?:uency)?|anzahl.*|casos|value)$", AnyCase)]
    public static partial Regex Count();

    /// <summary>A label, or a heading, for all the others together.</summary>
    [GeneratedRegex(
        "^(?:(?:grand |sub-?)?tota(?:l[es]?|al)(?:[-_ ](?:all|population|cases|count|g[eé]n[eé]ral))?"
        + "|_T|sum(?:me|a)?|overall|combined"
        + "|all(?:[-_ ]?(?:ages?|age[-_ ]groups?|sexes|genders|persons|people|regions|areas|states|counties|countries"
        + "|sites|groups|races|types|cases|causes))?|both(?:[-_ ](?:sexes|genders))?|persons"
        + "|nation(?:al|wide)|statewide|alle|(?:ins)?gesamt"
        + @"|tous(?:[-_ ][aâ]ges)?|ensemble|tod[oa]s|tutti|00\+|合計|総数|合计|전체)$",
        AnyCase)]
    public static partial Regex Total();

    /// <summary>A label for those whose group is not known.</summary>
    [GeneratedRegex(
        "^(?:unk(?:nown)?|missing|n/?a|not[-_ ](?:stated|known|reported|specified)|un(?:assigned|specified|bekannt)|inconnu"
        + "|desconocido|ignorado)$",
        AnyCase)]
    public static partial Regex Unknown();

    /// <summary>Numbers that identify a row or a place.</summary>
    [GeneratedRegex(@"^(?:|#|Unnamed: 0|index|lat|latitude|long?_?|longitude)$|(?<!\p{L})(?:id|fips|code)$", AnyCase)]
    public static partial Regex Label();

    [GeneratedRegex(@"^(?<stem>\D*?)(?<over>>)?(?<delay>[0-9]{1,3})[_ ]?(?<unit>[dw]|days?|weeks?)?(?:\+|_?plus)?$", AnyCase)]
    public static partial Regex Delay();

    [GeneratedRegex("^[dw]$|delay|lag", AnyCase)]
    public static partial Regex DelayStem();
}
