using System.Collections;

namespace EpiMpc.Scenarios.Indices;

/// <summary>
/// The entries of a parameter over several dimensions. Zeros take no memory, so regions with a few neighbours each cost what
/// their links do. An entry that is a parameter of the scenario, or is not yet read, is NaN.
/// </summary>
internal sealed class MatrixEntries : IEnumerable<double>
{
    private readonly Dictionary<int, double> _nonzero = [];

    // By axis, and then by position along it. An axis is indexed when it is first asked for.
    private List<int>?[]?[]? _slices;
    private int _read;

    public bool IsComplete => _slices is not null;

    public int NonzeroCount => _nonzero.Count;

    public double this[int element] => element < _read ? _nonzero.GetValueOrDefault(element) : double.NaN;

    /// <summary>Says that the entries before an element, other than those that were added, are zeros.</summary>
    public void SkipTo(int element) => _read = element;

    /// <summary>Entries are added in rising order.</summary>
    public void Add(int element, double value)
    {
        _read = element + 1;
        if (value != 0)
        {
            _nonzero[element] = value;
        }
    }

    public void Complete(Family family)
    {
        SkipTo(family.Count);
        _slices = new List<int>?[]?[family.Dimensions.Length];
    }

    /// <summary>The elements that are not zero, among those at one position of an axis. The matrix must be complete.</summary>
    public IReadOnlyList<int> Slice(Family family, int axis, int position)
    {
        if (_slices![axis] is not { } slices)
        {
            slices = new List<int>?[family.Dimensions[axis].Count];
            foreach (int element in _nonzero.Keys)
            {
                (slices[family.PositionOf(element, axis)] ??= []).Add(element);
            }

            _slices[axis] = slices;
        }

        return slices[position] ?? [];
    }

    /// <summary>Gives the entries that are not zero.</summary>
    public IEnumerator<double> GetEnumerator() => _nonzero.Values.GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
