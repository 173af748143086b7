using EpiMpc.Expressions;

namespace EpiMpc.Scenarios.Indices;

/// <summary>A family with its subscripts resolved, which picks an element for any positions of the indices in scope.</summary>
internal sealed class Reference
{
    private readonly Axis[] _axes;

    /// <exception cref="ExpressionException">The subscripts do not fit the family, or an index is not in scope.</exception>
    public Reference(Family family, IndexedExpression written, IReadOnlyList<IndexVariable> scope, IndexSpace space)
    {
        Family = family;
        if (written.Subscripts.Count != family.Dimensions.Length)
        {
            throw new ExpressionException($"'{family.Name}' takes the indices of {family.Declaration()}, "
                + $"which are {family.Dimensions.Length} and not {written.Subscripts.Count}");
        }

        _axes = [.. written.Subscripts.Zip(family.Dimensions, (subscript, along) => Resolve(subscript, along, scope, space))];
    }

    public Family Family { get; }

    public IReadOnlyList<Axis> Axes => _axes;

    /// <summary>
    /// Whether it has an unshifted index of its own on each axis, and so picks every element once and in order.
    /// </summary>
    public bool IsWhole => _axes.Index().All(axis => axis.Item.Slot == axis.Index && axis.Item.Shift == 0);

    /// <summary>The element, or -1 if a shifted index is outside its range.</summary>
    public int ElementAt(int[] positions)
    {
        int element = 0;
        foreach (Axis axis in _axes)
        {
            int position = axis.PositionAt(positions);
            if (position < 0)
            {
                return -1;
            }

            element = (element * axis.Dimension.Count) + position;
        }

        return element;
    }

    /// <summary>Sets the positions at which it picks an element, which must be one that it can pick.</summary>
    public void Locate(int element, int[] positions)
    {
        for (int axis = 0; axis < _axes.Length; axis++)
        {
            if (_axes[axis].Slot >= 0)
            {
                positions[_axes[axis].Slot] = Family.PositionOf(element, axis) - _axes[axis].Shift;
            }
        }
    }

    private Axis Resolve(Subscript subscript, Dimension dimension, IReadOnlyList<IndexVariable> scope, IndexSpace space)
    {
        if (space.IndexIn(subscript) is not var (index, shift))
        {
            int position = dimension.Find(subscript.Text);
            if (position < 0 && subscript is { IsQuoted: false, Text: ['\'', .. var label, '\''] })
            {
                throw new ExpressionException($"a label takes double quotes, as in \"{UserText.Escape(label)}\"");
            }

            bool seemsIndex = !subscript.IsQuoted && NearestName.Find(subscript.Text.TrimEnd('\''), [dimension.Name]) is not null;
            return position >= 0
                ? new Axis(dimension, -1, position, subscript.Place)
                : throw new ExpressionException(
                    seemsIndex ? space.LacksDimension(subscript.Text) : dimension.Lacks(subscript.Text));
        }

        if (index.Dimension != dimension)
        {
            throw new ExpressionException(
                $"{Family.Declaration()} needs an index over '{dimension.Name}' in place of {index.Name}");
        }

        // The innermost sum over an index hides any use of it further out.
        int slot = scope.ToList().LastIndexOf(index);
        return slot >= 0
            ? new Axis(dimension, slot, shift, subscript.Place)
            : throw new ExpressionException($"the index {index.Name} of '{Family.Name}' is neither declared in the key "
                + $"nor summed; write sum({index.Name}, ...), or a label in double quotes");
    }
}

/// <summary>One subscript: the index in a slot of the scope plus a shift or, with the slot -1, the label at the shift.</summary>
internal readonly record struct Axis(Dimension Dimension, int Slot, int Shift, Range Place)
{
    /// <summary>The position along the dimension, or -1 outside its range.</summary>
    public int PositionAt(int[] positions)
    {
        int position = Slot < 0 ? Shift : positions[Slot] + Shift;
        return (uint)position < (uint)Dimension.Count ? position : -1;
    }
}
