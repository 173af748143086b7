using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>One key of a section. Without a reference it is a scalar name, or stands for the whole of a family.</summary>
internal sealed record IndexedKey(Field Entry, Reference? Reference, IReadOnlyList<IndexVariable> Indices);

/// <summary>
/// The keys of a section that have one name, such as <c>I[age]</c> and <c>I["20-29"]</c>. Of those that cover an element, the
/// one with the fewest indices holds.
/// </summary>
internal sealed class KeyGroup(string name, Family? family, List<IndexedKey> keys)
{
    private readonly int _whole = keys.FindIndex(key => key.Reference is { IsWhole: true }) is >= 0 and int indexed
        ? indexed
        : keys.FindIndex(key => key.Reference is null);

    public string Name => name;

    /// <summary>Null for a scalar name.</summary>
    public Family? Family => family;

    public Field First => keys[0].Entry;

    public int Count => family?.Count ?? 1;

    /// <summary>The key that covers every element which no narrower key does; null if there is none.</summary>
    public IndexedKey? Whole => _whole < 0 ? null : keys[_whole];

    private Dictionary<int, int> Narrow => field ??= FindOwners();

    /// <summary>Each element that a key covers, in order. The binding moves on, so it must not be kept.</summary>
    /// <param name="wanted">Of the elements that <see cref="Whole"/> covers, only these are given; by default all.</param>
    public IEnumerable<(int Element, IndexedKey Key, Binding At)> Elements(IEnumerable<int>? wanted = null)
    {
        Binding[] bindings = [.. keys.Select(key => new Binding(key.Indices, new int[key.Indices.Count]))];
        IEnumerable<int> elements = _whole >= 0 && wanted is null ? Enumerable.Range(0, Count) : Sorted(wanted ?? []);
        foreach (int element in elements)
        {
            if (Narrow.GetValueOrDefault(element, _whole) is >= 0 and int owner)
            {
                keys[owner].Reference?.Locate(element, bindings[owner].Positions);
                yield return (element, keys[owner], bindings[owner]);
            }
        }
    }

    /// <summary>The entry of each element, as if it had been written out under the element's name.</summary>
    public IEnumerable<Field> Fields() =>
        family is null ? [First] : Elements().Select(each => FieldOf(each.Element, each.Key, each.At));

    public Field FieldOf(int element, IndexedKey key, Binding at) => family is null ? key.Entry : key.Entry with
    {
        Key = family.IsMatrix ? family.NameOf(element) : family.Elements[element],
        Binding = at with { Positions = [.. at.Positions] },
        Element = (family, element),
    };

    /// <summary>Checks that the keys leave out no element, as those that declare a name of the model must not.</summary>
    public void RequireComplete()
    {
        if (family is not null && Narrow.Count < Count && _whole < 0)
        {
            int missing = Enumerable.Range(0, Count).First(element => !Narrow.ContainsKey(element));
            throw First.Error($"{UserText.Quote(family.NameOf(missing))} has no entry; "
                + $"the key {family.Declaration()} covers every element");
        }
    }

    private int[] Sorted(IEnumerable<int> wanted)
    {
        int[] elements = [.. new HashSet<int>([.. wanted, .. Narrow.Keys])];
        Array.Sort(elements);
        return elements;
    }

    private Dictionary<int, int> FindOwners()
    {
        Dictionary<int, int> owners = [];
        foreach ((int owner, IndexedKey key) in keys.Index().OrderByDescending(each => each.Item.Indices.Count))
        {
            if (key.Reference is null || owner == _whole)
            {
                continue;
            }

            if (Binding.Count(key.Indices) > Limits.MatrixEntries)
            {
                throw key.Entry.Error($"{key.Entry.Path} covers more than the limit of {Limits.MatrixEntries} entries", true);
            }

            foreach (Binding at in Binding.All(key.Indices))
            {
                if (key.Reference.ElementAt(at.Positions) is not (>= 0 and int element))
                {
                    continue;
                }

                if (owners.GetValueOrDefault(element, _whole) is >= 0 and int other
                    && keys[other] is { Reference: not null } rival && rival.Indices.Count == key.Indices.Count)
                {
                    throw key.Entry.Error(
                        $"{UserText.Quote(family!.NameOf(element))} is given twice: it is also on line {rival.Entry.Line}");
                }

                owners[element] = owner;
            }
        }

        return owners;
    }
}
