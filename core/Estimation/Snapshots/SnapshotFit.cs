using System.Security.Cryptography;
using System.Text;
using EpiMpc.Estimation.Model;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Snapshots;

/// <summary>Says whether a scenario can start from a posterior, which another version of it may have given.</summary>
internal static class SnapshotFit
{
    // Sixty-four bits make an accidental match negligible.
    private const int DigestLength = 16;

    // Values that went through another program's JSON may differ by this share.
    private const double Rounding = 1e-9;

    /// <summary>The same for scenarios whose dynamics and definitions read the same.</summary>
    public static string Digest(Scenario scenario)
    {
        IEnumerable<string> equations = scenario.States.Select(state => $"{state.Name}'={state.Rate.Text}")
            .Concat(scenario.Definitions.Select(definition => $"{definition.Name}={definition.Formula.Text}"))
            .Concat(scenario.Tables.IsEmpty ? [] : [ScenarioTables.Digest(scenario.Tables)])
            .Select(equation => equation.Replace(" ", "", StringComparison.Ordinal))
            .Order(StringComparer.Ordinal);
        return Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(string.Join('\n', equations))))[..DigestLength];
    }

    /// <summary>Why the scenario cannot start from the posterior; null if it can.</summary>
    public static string? Obstacle(Scenario scenario, PosteriorSnapshot snapshot) =>
        Mismatch("state", NamesOf(snapshot, VariableKind.State), scenario.StateNames)
        ?? Mismatch("control", [.. snapshot.Controls.Select(control => control.Name)], scenario.ControlNames)
        ?? ParameterObstacle(scenario, snapshot)
        ?? ClockObstacle(scenario, snapshot)
        ?? (scenario.Inference?.Observations ?? []).Select(seen => SeriesObstacle(seen, snapshot)).FirstOrDefault(IsGiven)
        ?? scenario.Functionals.Where(functional => snapshot.Time > 0 && !snapshot.Counted.ContainsKey(functional.Name))
            .Select(functional => $"it has not counted {UserText.Quote(functional.Name)} up to its time").FirstOrDefault();

    /// <summary>What differs from the scenario that gave the posterior, unless <c>--set</c> asked for it.</summary>
    public static IEnumerable<string> Cautions(Scenario scenario, PosteriorSnapshot snapshot)
    {
        if (snapshot.Equations.Length > 0 && snapshot.Equations != Digest(scenario))
        {
            yield return $"The posterior was estimated with other equations, those of {UserText.Quote(snapshot.ScenarioName)}.";
        }

        string[] estimated = NamesOf(snapshot, VariableKind.Parameter);
        foreach (Parameter known in scenario.Parameters.Where(each => each.Formula is null && !estimated.Contains(each.Name)))
        {
            if (!scenario.Overrides.ContainsKey(known.Name) && snapshot.Parameters.TryGetValue(known.Name, out double then)
                && !IsSame(known.Value, then))
            {
                yield return $"The posterior was estimated with {known.Name} = {Wording.Number(then)}, "
                    + $"but this result is for the scenario's {Wording.Number(known.Value)}.";
            }
        }
    }

    private static bool IsGiven(string? obstacle) => obstacle is not null;

    private static bool IsSame(double value, double other) => Math.Abs(value - other) <= Rounding * Math.Abs(value);

    private static string[] NamesOf(PosteriorSnapshot snapshot, VariableKind kind) =>
        [.. snapshot.Variables.Where(variable => variable.Kind == kind).Select(variable => variable.Name)];

    private static string? Mismatch(string kind, string[] given, IReadOnlyList<string> needed)
    {
        if (given.Except(needed).FirstOrDefault() is { } extra)
        {
            return $"it has the {kind} {UserText.Quote(extra)}, which the scenario lacks";
        }

        if (needed.Except(given).FirstOrDefault() is { } missing)
        {
            return $"it lacks the scenario's {kind} '{missing}'";
        }

        return given.Length == needed.Count ? null : $"it has a {kind} twice";
    }

    private static string? ParameterObstacle(Scenario scenario, PosteriorSnapshot snapshot)
    {
        foreach (string name in NamesOf(snapshot, VariableKind.Parameter))
        {
            if (!scenario.Parameters.Any(parameter => parameter.Name == name))
            {
                return $"it has the parameter {UserText.Quote(name)}, which the scenario lacks";
            }

            // Repeating the options of the feed is harmless, but a new value would be lost.
            if (scenario.Overrides.TryGetValue(name, out double set)
                && !(snapshot.Parameters.TryGetValue(name, out double then) && IsSame(set, then)))
            {
                return $"it estimates '{name}', so --set cannot change that";
            }
        }

        return null;
    }

    private static string? ClockObstacle(Scenario scenario, PosteriorSnapshot snapshot) => snapshot.TimeUnit == scenario.TimeUnit
        ? null
        : $"its time_unit is {snapshot.TimeUnit ?? "not given"}, and the scenario's is {scenario.TimeUnit ?? "not given"}";

    private static string? SeriesObstacle(Observation seen, PosteriorSnapshot snapshot)
    {
        double[] given = [.. snapshot.IndicesOf(VariableKind.Delay, seen.Name).Select(i => snapshot.Variables[i].Wait)];
        double[] needed = SeriesLayout.WaitsOf(seen.Delay);
        if (given.Length != needed.Length || !needed.Zip(given, IsSame).All(isSame => isSame))
        {
            return $"its reports of '{seen.Name}' had another delay than the scenario's";
        }

        return snapshot.IndicesOf(VariableKind.Weekday, seen.Name).Length is 0 or SeriesLayout.DaysInWeek
            ? null
            : $"it needs {SeriesLayout.DaysInWeek} weekday factors for '{seen.Name}', or none";
    }
}
