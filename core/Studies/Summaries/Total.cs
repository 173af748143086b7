using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Studies.Summaries;

/// <summary>One of the elements of an indexed name.</summary>
internal readonly record struct Element(Family Family, int Index);

/// <summary>An element's part in a total.</summary>
/// <param name="Name">As results spell it.</param>
/// <param name="Place">Where it is in the list of names that the total was made from.</param>
/// <param name="Index">Where it is in its family.</param>
/// <param name="People">Its weight in a mean.</param>
internal sealed record Member(string Name, int Place, int Index, double People);

/// <summary>
/// An indexed name as one number: the sum of an amount, or the mean of a share or a rate, weighted by population. A name
/// without indices is its own total.
/// </summary>
/// <param name="Name">The name without its indices.</param>
/// <param name="Family">Null for a name that stands alone.</param>
/// <param name="IsSum">False for a mean.</param>
/// <param name="Members">At least one.</param>
internal sealed record Total(string Name, Family? Family, bool IsSum, ImmutableArray<Member> Members)
{
    /// <summary>The place of its first member.</summary>
    public int Place => Members[0].Place;

    /// <summary>The total of a name of the model, as a formula.</summary>
    public Formula Formula => new(Name, Over(member => new NameExpression(member.Name)), 0);

    private double Divisor => IsSum ? 1 : Members.Sum(member => member.People);

    public static Total Alone(string name, int place) => new(name, null, true, [new Member(name, place, 0, 1)]);

    public double Of(Func<Member, double> value) => Members.Sum(member => Weight(member) * value(member)) / Divisor;

    /// <summary>From values in the order of the list of names.</summary>
    public double Of(ImmutableArray<double> values) => Of(member => values[member.Place]);

    /// <summary>From series in the order of the list of names.</summary>
    public ImmutableArray<double> Along(ImmutableArray<ImmutableArray<double>> series) => Along(member => series[member.Place]);

    public ImmutableArray<double> Along(Func<Member, ImmutableArray<double>> series)
    {
        if (Members is [var only])
        {
            return series(only);
        }

        double divisor = Divisor;
        double[]? sums = null;
        foreach (Member member in Members)
        {
            ImmutableArray<double> values = series(member);
            sums ??= new double[values.Length];
            double weight = Weight(member) / divisor;
            for (int k = 0; k < sums.Length; k++)
            {
                sums[k] += weight * values[k];
            }
        }

        return [.. sums!];
    }

    /// <summary>The total of an expression for each member, as one expression.</summary>
    public Expression Over(Func<Member, Expression> part)
    {
        double divisor = Divisor;
        return Joined(Operation.Add, Members.Select(member => IsSum
            ? part(member)
            : new BinaryExpression(Operation.Multiply, new NumberExpression(member.People / divisor), part(member))));
    }

    /// <summary>A total for each label along one axis, named by that label, with the label's position as the key.</summary>
    public IEnumerable<(int Position, Total Total)> By(int axis) => Members
        .GroupBy(member => Family!.PositionOf(member.Index, axis))
        .OrderBy(same => same.Key)
        .Select(same => (same.Key, new Total(Family!.Dimensions[axis].Labels[same.Key], Family, IsSum, [.. same])));

    /// <summary>The labels of a member: "Lazio, 20-29".</summary>
    public string LabelOf(Member member) => string.Join(", ", Family!.LabelsOf(member.Index));

    /// <summary>Joins expressions in a tree that is shallow enough to walk.</summary>
    public static Expression Joined(Operation operation, IEnumerable<Expression> parts) =>
        ParsedExpression.Balanced(operation, [.. parts.Select(part => new ParsedExpression(part, 1, 1))]).Root;

    private double Weight(Member member) => IsSum ? 1 : member.People;
}
