using System.Collections.Immutable;

namespace EpiMpc.Scenarios.Indices;

internal enum FamilyKind
{
    Parameter,
    State,
    Control,
    Definition,
    Observation,
    Series,
    PathConstraint,
    TerminalConstraint,
}

/// <summary>An indexed name, with one element for each combination of its dimensions' labels, in row-major order.</summary>
internal sealed class Family(string name, FamilyKind kind, ImmutableArray<Dimension> dimensions)
{
    /// <summary>The name without its indices. For a constraint it is the text as written.</summary>
    public string Name => name;

    public FamilyKind Kind => kind;

    public ImmutableArray<Dimension> Dimensions => dimensions;

    public int Count { get; } = dimensions.Aggregate(1, (count, dimension) => count * dimension.Count);

    /// <summary>The name of each element, or the text of each constraint.</summary>
    public IReadOnlyList<string> Elements
    {
        get => field ??= [.. Enumerable.Range(0, Count).Select(NameOf)];
        init;
    }

    /// <summary>
    /// For a parameter over several dimensions, the entries that enter formulas as numbers. Those that are parameters of the
    /// scenario are NaN here. It changes only while the scenario is being read.
    /// </summary>
    public MatrixEntries? Numbers { get; set; }

    public bool IsMatrix => kind == FamilyKind.Parameter && dimensions.Length > 1;

    public bool IsSuffixed => dimensions is [{ IsSuffix: true }];

    /// <summary>Whether an element enters formulas as a number, and is no parameter of the scenario.</summary>
    public bool IsNumber(int element) => Numbers is { } numbers && !double.IsNaN(numbers[element]);

    /// <summary>The position of an element along one of the dimensions.</summary>
    public int PositionOf(int element, int axis)
    {
        for (int later = dimensions.Length - 1; later > axis; later--)
        {
            element /= dimensions[later].Count;
        }

        return element % dimensions[axis].Count;
    }

    public IEnumerable<string> LabelsOf(int element) =>
        dimensions.Select((dimension, axis) => dimension.Labels[PositionOf(element, axis)]);

    public string NameOf(int element) =>
        IsSuffixed ? name + dimensions[0].Labels[element] : $"{name}[{string.Join(',', LabelsOf(element))}]";

    /// <summary>The name as it is declared: <c>contacts[age, age']</c>.</summary>
    public string Declaration() => $"{name}[{string.Join(", ", dimensions.Select(IndexName))}]";

    private string IndexName(Dimension dimension, int axis) =>
        dimension.Name + new string('\'', dimensions.Take(axis).Count(earlier => earlier == dimension));
}
