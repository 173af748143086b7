using System.Text;
using EpiMpc.Expressions;

namespace EpiMpc.Scenarios.Indices;

/// <summary>An expression with its indices resolved once, from which each element is built. Not thread-safe.</summary>
internal sealed partial class Template
{
    private readonly string _text;
    private readonly IndexSpace _space;
    private readonly IReadOnlyList<IndexVariable> _indices;
    private readonly List<IndexVariable> _scope;
    private readonly SortedDictionary<int, Axis> _subscripts = [];
    private readonly Part _root;
    private readonly int[] _positions;
    private int _deepest;

    /// <exception cref="ExpressionException">The text, an index or a label is wrong.</exception>
    public Template(string text, IReadOnlyList<IndexVariable> indices, IndexSpace space)
    {
        _text = ExpressionParser.Normalize(text);
        _space = space;
        _indices = indices;
        _scope = [.. indices];
        _deepest = indices.Count;
        ParsedExpression parsed = ExpressionParser.Parse(text);
        WrittenSize = parsed.Size;
        _root = Resolve(parsed.Root);
        _positions = new int[_deepest];
    }

    /// <summary>The operations as they are written, before any sum is expanded.</summary>
    public long WrittenSize { get; }

    /// <summary>How many terms its sums look at, over all its elements.</summary>
    public double Terms { get; private set; }

    /// <summary>The text with the labels of an element in the place of its indices.</summary>
    public string TextAt(Binding binding)
    {
        binding.Positions.CopyTo(_positions, 0);
        return TextOf(.., _scope.Count);
    }

    /// <summary>Whether no shifted index of the key leaves its range, so that <see cref="TextAt"/> has only labels.</summary>
    public bool IsInRangeAt(Binding binding) =>
        SubscriptsIn(.., _scope.Count).All(axis => axis.PositionAt(binding.Positions) >= 0);

    private Part Resolve(Expression expression) => expression switch
    {
        IndexedExpression indexed => ResolveElement(indexed),
        SumExpression sum => ResolveSum(sum),
        FunctionalExpression { Place: not null } call =>
            new CallPart(call, Resolve(call.Operand), call.Time is null ? null : Resolve(call.Time), _scope.Count),
        NameExpression name when _space.Find(name.Name) is { Kind: < FamilyKind.Observation } family =>
            throw new ExpressionException($"'{name.Name}' needs its indices, as in {family.Declaration()}"),
        UnaryExpression unary => new UnaryPart(unary.Operation, Resolve(unary.Operand)),
        BinaryExpression binary => new BinaryPart(binary.Operation, Resolve(binary.Left), Resolve(binary.Right)),
        _ => new LeafPart(new ParsedExpression(expression, 1, 1)),
    };

    private ElementPart ResolveElement(IndexedExpression indexed)
    {
        var reference = new Reference(_space.Require(indexed.Name), indexed, _scope, _space);
        if (reference.Family is { IsMatrix: true, Numbers: null })
        {
            throw new ExpressionException($"'{indexed.Name}' comes later, and a parameter may use only those above it");
        }

        foreach (Axis axis in reference.Axes.Where(axis => axis.Slot >= 0))
        {
            _subscripts[axis.Place.Start.Value] = axis;
        }

        return new ElementPart(reference);
    }

    private SumPart ResolveSum(SumExpression sum)
    {
        IndexVariable[] indices =
            [.. sum.Indices.Select(name => _space.Index(name) ?? throw new ExpressionException(_space.LacksDimension(name)))];
        if (indices.Distinct().Count() < indices.Length)
        {
            throw new ExpressionException("a sum has the same index twice; give the second a prime, as in age'");
        }

        int depth = _scope.Count;
        _scope.AddRange(indices);
        _deepest = Math.Max(_deepest, _scope.Count);
        Part term = Resolve(sum.Term);
        _scope.RemoveRange(depth, indices.Length);

        int[] outer = [.. SubscriptsIn(sum.Place, depth).Select(axis => axis.Slot).Distinct()];
        double versions = Binding.Count(outer.Select(slot => _scope[slot]));
        Terms += versions * Binding.Count(indices) * DensityOf(term);
        (int Slot, int Count)[] dependsOn = Array.ConvertAll(outer, slot => (slot, _scope[slot].Dimension.Count));
        return new SumPart(indices, term, depth, dependsOn, IsReused: versions < Binding.Count(_scope), sum.Place);
    }

    private IEnumerable<Axis> SubscriptsIn(Range place, int depth)
    {
        (int start, int length) = place.GetOffsetAndLength(_text.Length);
        return _subscripts.Values.Where(axis =>
            axis.Slot < depth && axis.Place.Start.Value >= start && axis.Place.Start.Value < start + length);
    }

    private string TextOf(Range place, int depth)
    {
        var text = new StringBuilder();
        Index from = place.Start;
        foreach (Axis axis in SubscriptsIn(place, depth))
        {
            if (axis.PositionAt(_positions) is >= 0 and int position)
            {
                string label = axis.Dimension.Labels[position];
                text.Append(_text.AsSpan(from..axis.Place.Start));
                text.Append(label.AsSpan().ContainsAny(",[]") ? $"\"{label}\"" : label);
                from = axis.Place.End;
            }
        }

        return text.Append(_text.AsSpan(from..place.End)).ToString();
    }

    private abstract record Part;

    private sealed record LeafPart(ParsedExpression Value) : Part;

    private sealed record ElementPart(Reference Reference) : Part;

    private sealed record UnaryPart(Operation Operation, Part Operand) : Part;

    private sealed record BinaryPart(Operation Operation, Part Left, Part Right) : Part;

    private sealed record CallPart(FunctionalExpression Call, Part Operand, Part? Time, int Depth) : Part;

    /// <summary>A sum, whose own indices take the slots from <c>Depth</c>, with the outer ones that it depends on.</summary>
    private sealed record SumPart(
        IndexVariable[] Indices, Part Term, int Depth, (int Slot, int Count)[] DependsOn, bool IsReused, Range Place) : Part
    {
        public Dictionary<long, ParsedExpression> Built { get; } = [];
    }
}
