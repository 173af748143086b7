using EpiMpc.Expressions;

namespace EpiMpc.Scenarios.Indices;

// A term that has a matrix as a factor is visited only where that matrix is not zero.
internal sealed partial class Template
{
    // Up to this many labels, it is as fast to try them all.
    private const int MostTriedLabels = 32;

    private long _visits;

    /// <summary>Roughly the share of its elements that <see cref="VisitNonzero"/> has to look at.</summary>
    public double Density => DensityOf(_root);

    /// <summary>Visits, in order, the elements that are not 0 whatever the values of their names.</summary>
    /// <param name="visit">Is given one binding that moves on, so it must not keep it.</param>
    /// <exception cref="ExpressionException">There are too many to look at.</exception>
    public void VisitNonzero(Action<Binding> visit)
    {
        var binding = new Binding(_indices, new int[_scope.Count]);
        Visit(_root, [.. _scope], 0, 0, () =>
        {
            Array.Copy(_positions, binding.Positions, _scope.Count);
            visit(binding);
        });
    }

    public static ExpressionException TooManyTerms() =>
        new($"the sums and flows have more than the limit of {ExpressionLimits.Terms} terms", isOverLimit: true);

    private static double DensityOf(Part part) => part switch
    {
        ElementPart { Reference.Family: { Numbers: { IsComplete: true } numbers } family } =>
            (double)numbers.NonzeroCount / family.Count,
        BinaryPart { Operation: Operation.Multiply } product => Math.Min(DensityOf(product.Left), DensityOf(product.Right)),
        BinaryPart { Operation: Operation.Divide } quotient => DensityOf(quotient.Left),
        BinaryPart { Operation: Operation.Add or Operation.Subtract } sum =>
            Math.Min(1, DensityOf(sum.Left) + DensityOf(sum.Right)),
        UnaryPart { Operation: Operation.Negate } negative => DensityOf(negative.Operand),
        _ => 1,
    };

    // The indices take the slots from the depth on, and those before the next have their positions.
    private void Visit(Part term, IndexVariable[] indices, int depth, int next, Action visit)
    {
        if (next == indices.Length)
        {
            if (!Vanishes(term))
            {
                visit();
            }

            return;
        }

        int labels = indices[next].Dimension.Count;
        List<int>? candidates = labels > MostTriedLabels ? Candidates(term, depth + next) : null;
        candidates?.Sort();
        int count = candidates?.Count ?? labels;
        _visits += count;
        if (_visits > ExpressionLimits.Terms)
        {
            throw TooManyTerms();
        }

        for (int i = 0; i < count; i++)
        {
            if (candidates is null || i == 0 || candidates[i] != candidates[i - 1])
            {
                _positions[depth + next] = candidates?[i] ?? i;
                Visit(term, indices, depth, next + 1, visit);
            }
        }
    }

    /// <summary>
    /// The positions of a slot outside which a part vanishes, given the earlier slots; null if that is not known.
    /// </summary>
    private List<int>? Candidates(Part part, int slot)
    {
        switch (part)
        {
            case ElementPart { Reference: { Family.Numbers.IsComplete: true } reference }:
                return Candidates(reference, slot);
            case BinaryPart { Operation: Operation.Multiply } product:
                List<int>? left = Candidates(product.Left, slot);
                List<int>? right = Candidates(product.Right, slot);
                return left is null || right?.Count < left.Count ? right : left;
            case BinaryPart { Operation: Operation.Divide } quotient:
                return Candidates(quotient.Left, slot);
            case BinaryPart { Operation: Operation.Add or Operation.Subtract } sum:
                return Candidates(sum.Left, slot) is { } first && Candidates(sum.Right, slot) is { } second
                    ? [.. first, .. second]
                    : null;
            case UnaryPart { Operation: Operation.Negate } negative:
                return Candidates(negative.Operand, slot);
            default:
                return null;
        }
    }

    private List<int>? Candidates(Reference reference, int slot)
    {
        Family family = reference.Family;
        IReadOnlyList<int>? shortest = null;
        int open = -1;
        for (int axis = 0; axis < reference.Axes.Count; axis++)
        {
            Axis along = reference.Axes[axis];
            open = along.Slot == slot ? axis : open;
            if (along.Slot < slot)
            {
                int position = along.PositionAt(_positions);
                IReadOnlyList<int> slice = position < 0 ? [] : family.Numbers!.Slice(family, axis, position);
                shortest = shortest is null || slice.Count < shortest.Count ? slice : shortest;
            }
        }

        if (open < 0 || shortest is null || shortest.Count >= family.Dimensions[open].Count)
        {
            return null;
        }

        List<int> positions = [];
        foreach (int element in shortest)
        {
            int position = family.PositionOf(element, open) - reference.Axes[open].Shift;
            if ((uint)position < (uint)family.Dimensions[open].Count)
            {
                positions.Add(position);
            }
        }

        return positions;
    }
}
