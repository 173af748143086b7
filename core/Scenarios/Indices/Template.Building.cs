using System.Runtime.InteropServices;
using EpiMpc.Expressions;

namespace EpiMpc.Scenarios.Indices;

// While a formula is built, null stands for a term with an index outside its range. Unlike a zero, it also cancels a
// quotient that it divides, so that I[age - 1]/N[age - 1] is 0 for the first age.
internal sealed partial class Template
{
    // Every walk of a formula pays for each use of a shared sum, so a sum of more operations than this gets a name.
    private const int LargestRepeatedSum = 64;

    private static readonly ParsedExpression Zero = ParsedExpression.Number(0);

    /// <summary>Is offered each large sum that several elements use, with its text. It may return a name for it.</summary>
    public Func<string, ParsedExpression, ParsedExpression>? Share { get; set; }

    /// <summary>The scalar expression of one element.</summary>
    /// <exception cref="ExpressionException">It is too large.</exception>
    public ParsedExpression At(Binding binding)
    {
        binding.Positions.CopyTo(_positions, 0);
        return Vanishes(_root) ? Zero : Build(_root) ?? Zero;
    }

    private static bool IsZero(ParsedExpression? built) => built is null || ReferenceEquals(built, Zero);

    private static ParsedExpression? Combine(Operation operation, ParsedExpression? left, ParsedExpression? right) =>
        operation switch
        {
            Operation.Multiply or Operation.Divide when left is null || right is null => null,
            Operation.Multiply when IsZero(left) || IsZero(right) => Zero,
            Operation.Divide when IsZero(left) => Zero,
            Operation.Add or Operation.Subtract when IsZero(right) => left ?? right,
            Operation.Add when IsZero(left) => right,
            Operation.Power when left is null => null,
            _ => (left ?? Zero).Apply(operation, right ?? Zero),
        };

    private bool Vanishes(Part part) => part switch
    {
        ElementPart { Reference: var reference } => reference.ElementAt(_positions) is var element
            && (element < 0 || reference.Family.Numbers?[element] == 0),
        BinaryPart { Operation: Operation.Multiply } product => Vanishes(product.Left) || Vanishes(product.Right),
        BinaryPart { Operation: Operation.Divide } quotient => Vanishes(quotient.Left),
        BinaryPart { Operation: Operation.Add or Operation.Subtract } sum => Vanishes(sum.Left) && Vanishes(sum.Right),
        UnaryPart { Operation: Operation.Negate } negative => Vanishes(negative.Operand),
        _ => false,
    };

    private ParsedExpression? Build(Part part) => part switch
    {
        LeafPart leaf => leaf.Value,
        ElementPart element => BuildElement(element.Reference),
        UnaryPart unary => BuildUnary(unary),
        BinaryPart binary => Combine(binary.Operation, Build(binary.Left), Build(binary.Right)),
        CallPart call => BuildCall(call),
        _ => SharedSum((SumPart)part),
    };

    private ParsedExpression? BuildElement(Reference reference)
    {
        Family family = reference.Family;
        return reference.ElementAt(_positions) switch
        {
            < 0 => null,
            var element when family.Numbers?[element] == 0 => Zero,
            var element when family.IsNumber(element) => ParsedExpression.Number(family.Numbers![element]),
            var element => ParsedExpression.Name(family.IsMatrix ? family.NameOf(element) : family.Elements[element]),
        };
    }

    private ParsedExpression? BuildUnary(UnaryPart unary)
    {
        ParsedExpression? operand = Build(unary.Operand);
        return unary.Operation == Operation.Negate && IsZero(operand) ? operand : (operand ?? Zero).Apply(unary.Operation);
    }

    private ParsedExpression BuildCall(CallPart part)
    {
        ParsedExpression operand = Build(part.Operand) ?? Zero;
        Expression? time = part.Time is null ? null : (Build(part.Time) ?? Zero).Root;
        string name = TextOf(part.Call.Place!.Value, part.Depth);
        return new ParsedExpression(new FunctionalExpression(name, part.Call.Kind, operand.Root, time), 1, operand.Size + 1);
    }

    private ParsedExpression SharedSum(SumPart sum)
    {
        if (!sum.IsReused)
        {
            return BuildSum(sum);
        }

        long version = 0;
        foreach ((int slot, int count) in sum.DependsOn)
        {
            version = (version * count) + _positions[slot];
        }

        if (!sum.Built.TryGetValue(version, out ParsedExpression? built))
        {
            built = BuildSum(sum);
            built = built.Size > LargestRepeatedSum && Share is not null ? Share(TextOf(sum.Place, sum.Depth), built) : built;
            sum.Built[version] = built;
        }

        return built;
    }

    private ParsedExpression BuildSum(SumPart sum)
    {
        List<ParsedExpression> terms = [];
        long size = 0;
        Visit(sum.Term, sum.Indices, sum.Depth, 0, () =>
        {
            if (Build(sum.Term) is { } term && !IsZero(term))
            {
                terms.Add(term);
                size += term.Size + 1;
            }

            if (size > ExpressionLimits.Operations)
            {
                throw new ExpressionException($"a sum has more than {ExpressionLimits.Operations} operations", isOverLimit: true);
            }
        });

        return terms.Count == 0 ? Zero : ParsedExpression.Balanced(Operation.Add, CollectionsMarshal.AsSpan(terms));
    }
}
