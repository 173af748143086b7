using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using System.Numerics;

namespace EpiMpc.CommandLine;

/// <summary>Makes options that check their value while the command line is parsed, and say what they expected.</summary>
internal static class ValueOption
{
    public delegate bool Parser<T>(string text, out T value);

    /// <summary>An option with one value.</summary>
    /// <param name="name">Such as <c>--port</c>.</param>
    /// <param name="helpName">What help calls the value.</param>
    /// <param name="description">A sentence for help.</param>
    /// <param name="expected">Completes "must be ...".</param>
    /// <param name="parse">Accepts or refuses a text.</param>
    /// <param name="fallback">The value without the option; null for none.</param>
    /// <param name="variable">An environment variable that, unless empty, replaces the fallback.</param>
    public static Option<T> Create<T>(
        string name, string helpName, string description, string expected, Parser<T> parse, T fallback, string? variable = null)
    {
        string? inherited = variable is null ? null : Environment.GetEnvironmentVariable(variable);
        var option = new Option<T>(name)
        {
            HelpName = helpName,
            Description = variable is null ? description : $"{description} [env: {variable}]",
            Arity = ArgumentArity.ExactlyOne,
            CustomParser = result => Read(result, name, result.Tokens[0].Value),
        };
        if (!string.IsNullOrEmpty(inherited))
        {
            option.DefaultValueFactory = result => Read(result, variable!, inherited);
        }
        else if (fallback is not null)
        {
            option.DefaultValueFactory = _ => fallback;
        }

        return option;

        T Read(ArgumentResult result, string source, string text)
        {
            if (parse(text, out T value))
            {
                return value;
            }

            result.AddError($"{source} must be {expected}, not {UserText.Quote(text)}");
            return fallback;
        }
    }

    /// <summary>A number from <paramref name="min"/> to <paramref name="max"/>, both included; never NaN.</summary>
    public static Option<T> Number<T>(
        string name, string helpName, string description, T min, T max, T fallback, string? variable = null)
        where T : struct, INumber<T>
    {
        bool isWhole = typeof(T) != typeof(double);
        string expected = FormattableString.Invariant($"a {(isWhole ? "whole " : "")}number from {min} to {max}");
        return Create(name, helpName, description, expected, Parse, fallback, variable);

        bool Parse(string text, out T value) =>
            T.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value) && value >= min && value <= max;
    }

    /// <summary>Makes an option for a path or another name, which is null if it is left out.</summary>
    public static Option<string?> Name(
        string name, string helpName, string description, string expected, string? variable = null)
    {
        return Create<string?>(name, helpName, description, expected, Parse, null, variable);

        // With the value forgotten, the next option would be taken for it.
        static bool Parse(string text, out string? value) =>
            !string.IsNullOrWhiteSpace(value = text) && !text.StartsWith("--", StringComparison.Ordinal);
    }

    /// <summary>Makes an option for a positive model time, which is null if it is left out.</summary>
    public static Option<double?> Time(string name, string description)
    {
        return Create<double?>(name, "TIME", description, "a positive number", Parse, null);

        static bool Parse(string text, out double? time) => (time = FiniteNumber(text)) is > 1e-100 and < 1e100;
    }

    /// <summary>Returns null if the text is not a finite number.</summary>
    public static double? FiniteNumber(string text) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value) && double.IsFinite(value)
            ? value
            : null;
}
