using System.Collections.Immutable;
using EpiMpc.Expressions;

namespace EpiMpc.Scenarios.Indices;

/// <summary>An ordered set of distinct labels, such as the regions or the age groups.</summary>
internal sealed class Dimension
{
    private readonly Dictionary<string, int> _positions = [];
    private ILookup<string, int>? _inAnyCase;

    public Dimension(string name, ImmutableArray<string> labels)
    {
        Name = name;
        Labels = labels;
        for (int position = 0; position < labels.Length; position++)
        {
            _positions[labels[position]] = position;

            // A label in a formula has had its dashes and signs spelt in ASCII.
            _positions.TryAdd(ExpressionParser.Normalize(labels[position]), position);
        }
    }

    public string Name { get; }

    public ImmutableArray<string> Labels { get; }

    /// <summary>Whether its elements are named and ordered as they are by hand: S0, I0, S1, I1.</summary>
    public bool IsSuffix { get; init; }

    public int Count => Labels.Length;

    /// <summary>The position of a label, or -1.</summary>
    public int Find(string label) => _positions.GetValueOrDefault(label, -1);

    /// <summary>The position of a file's label, which may be in another case if only one label fits it; or -1.</summary>
    public int FindInAnyCase(string label)
    {
        if (_positions.TryGetValue(label, out int position))
        {
            return position;
        }

        _inAnyCase ??= Labels.ToLookup(known => known, Find, StringComparer.OrdinalIgnoreCase);
        return _inAnyCase[label].ToArray() is [var only] ? only : -1;
    }

    /// <summary>Why a label was not found, with the nearest one.</summary>
    public string Lacks(string label)
    {
        // A publisher's label often has a word more than the model's, which is more than a typing error.
        string[] overlapping = [.. Labels.Where(known => known.Length > 2 && (
            label.Contains(known, StringComparison.OrdinalIgnoreCase)
            || known.Contains(label, StringComparison.OrdinalIgnoreCase)))];
        string hint = overlapping is [var near] ? $"; did you mean {UserText.Quote(near)}?" : NearestName.Hint(label, Labels);
        return $"{UserText.Quote(label)} is not a label of '{Name}'{hint}";
    }
}
