using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Groups and expands the keys of sections.</summary>
internal static class IndexedKeys
{
    /// <summary>Keys that declare names. Each indexed one adds its family to the space.</summary>
    public static List<KeyGroup> Declare(this IndexSpace space, List<Field> entries, Func<Field, FamilyKind> kindOf, int limit)
    {
        List<KeyGroup> groups = [];
        double count = 0;
        foreach (IGrouping<string, Field> same in entries.GroupBy(NameOf))
        {
            Field first = same.First();
            if (kindOf(first) != FamilyKind.Series || IsIndexed(first))
            {
                (first with { Key = same.Key }).CheckName();
            }

            if (same.FirstOrDefault(entry => !IsIndexed(entry)) is { } scalar)
            {
                groups.Add(same.Count() == 1
                    ? new KeyGroup(same.Key, null, [new IndexedKey(scalar, null, [])])
                    : throw scalar.Error($"the name '{same.Key}' is used both with indices and without"));
                count++;
            }
            else
            {
                Dimension[] dimensions = DimensionsOf(space, [.. same]);
                double size = dimensions.Aggregate(1.0, (product, dimension) => product * dimension.Count);
                bool isMatrix = kindOf(first) == FamilyKind.Parameter && dimensions.Length > 1;
                count += isMatrix ? 0 : size;
                RequireWithin(isMatrix ? size : 0, Limits.MatrixSize, first);
                RequireWithin(count, limit, first);
                var family = new Family(same.Key, kindOf(first), [.. dimensions]);
                space.Add(family);
                groups.Add(new KeyGroup(same.Key, family, [.. same.Select(entry => KeyOf(space, family, entry))]));
            }

            RequireWithin(count, limit, first);
        }

        return groups;
    }

    /// <summary>Declares names outside the model, and gives an entry for each element.</summary>
    public static List<Field> DeclareElements(this IndexSpace space, List<Field> entries, FamilyKind kind, int limit) =>
        [.. space.Declare(entries, _ => kind, limit).SelectMany(group => group.Fields())];

    /// <summary>An entry for each element of keys that refer to names. A family's bare name covers all its elements.</summary>
    public static List<Field> Elements(this IndexSpace space, List<Field> entries, int limit = Limits.Parameters)
    {
        List<Field> elements = [];
        foreach (IGrouping<string, Field> same in entries.GroupBy(NameOf))
        {
            Family? family = same.FirstOrDefault(IsIndexed) is { } indexed
                ? indexed.Checked(() => space.Require(same.Key))
                : space.Find(same.Key);
            List<IndexedKey> keys = [.. same.Select(entry => KeyOf(space, family, entry))];
            foreach (Field element in new KeyGroup(same.Key, family, keys).Fields())
            {
                elements.Add(element);
                RequireWithin(elements.Count, limit, element);
            }
        }

        return elements;
    }

    /// <summary>The elements of a family that one key covers.</summary>
    public static IEnumerable<int> Covered(this IndexSpace space, Family family, Field entry)
    {
        IndexedKey key = KeyOf(space, family, entry);
        return key.Reference is { } reference
            ? Binding.All(key.Indices).Select(at => reference.ElementAt(at.Positions))
            : Enumerable.Range(0, family.Count);
    }

    /// <summary>The name in a key, without its indices.</summary>
    public static string NameOf(Field entry) => IsIndexed(entry) ? entry.Key[..entry.Key.IndexOf('[')].TrimEnd() : entry.Key;

    /// <summary>Runs a step whose faults are those of this entry.</summary>
    public static T Checked<T>(this Field entry, Func<T> step) => ScenarioExpressions.At(entry.Origin, entry.Line, step);

    private static bool IsIndexed(Field entry) => entry.Key.IndexOf('[') > 0;

    private static void RequireWithin(double count, int limit, Field entry)
    {
        if (count > limit)
        {
            throw entry.Error($"{entry.Path} brings its section to {count:0} elements, over the limit of {limit}", true);
        }
    }

    private static IndexedExpression Parse(Field entry) =>
        ScenarioExpressions.Parse(entry.Key, entry.Origin, entry.Line).Root as IndexedExpression
        ?? throw entry.Error($"{UserText.Quote(entry.Key)} is not a name with indices, such as S[region, age]");

    private static IndexedKey KeyOf(IndexSpace space, Family? family, Field entry)
    {
        if (family is null || !IsIndexed(entry))
        {
            return new IndexedKey(entry, null, []);
        }

        IndexedExpression written = Parse(entry);
        List<IndexVariable> indices = space.FreeIndices(written);
        return new IndexedKey(entry, entry.Checked(() => new Reference(family, written, indices, space)), indices);
    }

    /// <summary>On each axis, the dimension of any key's index, or else the only one that has the first key's label.</summary>
    private static Dimension[] DimensionsOf(IndexSpace space, List<Field> entries)
    {
        List<IndexedExpression> keys = entries.ConvertAll(Parse);
        return [.. keys[0].Subscripts.Select((first, axis) => Indexed(axis) ?? Labelled(first))];

        Dimension? Indexed(int axis) => keys.Where(key => axis < key.Subscripts.Count)
            .Select(key => space.IndexIn(key.Subscripts[axis])?.Index.Dimension).FirstOrDefault(found => found is not null);

        Dimension Labelled(Subscript label) => space.Dimensions.Where(each => each.Find(label.Text) >= 0).ToArray() is [var only]
            ? only
            : throw entries[0].Error($"in {UserText.Quote(entries[0].Key)}, {space.LacksDimension(label.Text)}");
    }
}
