using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Control.Chance;

/// <summary>
/// How far inside a limit a plan stays, on the limit's <see cref="Gauge"/>. It is linear between knots and constant after the
/// last. Its numbers are parameters of one set of equations, so that all steps share their compiled code.
/// </summary>
/// <param name="Gauge">The limit and its scale.</param>
/// <param name="Times">The knots, or the start alone.</param>
/// <param name="Values">One for each knot.</param>
internal sealed record BackOff(Gauge Gauge, double[] Times, double[] Values)
{
    /// <summary>The share of its tolerance by which a limit is eased.</summary>
    public const double Easing = 0.5;

    // The knots are this many periods ahead. They are dense where today's advice depends on them.
    private static readonly int[] KnotPeriods = [0, 1, 2, 3, 5, 8, 13, 21];

    /// <summary>No back-off at all.</summary>
    public static BackOff None(Gauge gauge, double start, double period)
    {
        double[] times = KnotsOf(gauge.Limit, start, period);
        return new BackOff(gauge, times, new double[times.Length]);
    }

    public static double[] KnotsOf(Limit limit, double start, double period) =>
        limit.HasKnots ? [.. KnotPeriods.Select(periods => start + (periods * period))] : [start];

    /// <summary>The bound, moved inward by (weight × bound + size) × (value + Σ bend × max(t - knot, 0)).</summary>
    public static Expression Tighten(Limit limit, Expression bound)
    {
        Expression share = Name(limit, "value");
        for (int k = 0; limit.HasKnots && k < KnotPeriods.Length; k++)
        {
            var since = new BinaryExpression(Operation.Subtract, new NameExpression("t"), Name(limit, $"knot {k}"));
            var hinge = new BinaryExpression(Operation.Max, since, new NumberExpression(0));
            share = new BinaryExpression(Operation.Add, share, Product(Name(limit, $"bend {k}"), hinge));
        }

        var unit = new BinaryExpression(Operation.Add, Product(Name(limit, "weight"), bound), Name(limit, "size"));
        return new BinaryExpression(limit.Side > 0 ? Operation.Subtract : Operation.Add, bound, Product(unit, share));
    }

    public double At(double time) => Polyline.At(Times, Values, time);

    /// <summary>This back-off, less half the tolerance of its limit.</summary>
    public BackOff Eased() => this with { Values = Array.ConvertAll(Values, value => value - (Easing * Gauge.Tolerance)) };

    /// <summary>Lowers the knots on both sides of a time, until the back-off there is at most a given room.</summary>
    public void Limit(double time, double room) => Limit(Times, Values, time, room);

    /// <inheritdoc cref="Limit(double, double)"/>
    public static void Limit(double[] times, double[] values, double time, double room)
    {
        double allowed = Math.Max(room, 0);
        if (Polyline.At(times, values, time) is var wanted && wanted > allowed)
        {
            int before = Math.Max(0, Array.FindLastIndex(times, knot => knot <= time));
            int after = time > times[before] ? Math.Min(before + 1, times.Length - 1) : before;
            for (int k = before; k <= after; k++)
            {
                values[k] *= allowed / wanted;
            }
        }
    }

    /// <summary>The values of the names in <see cref="Tighten"/>.</summary>
    public IEnumerable<Parameter> Parameters() => Parameters(Gauge.Scale, Times, Values);

    /// <inheritdoc cref="Parameters()"/>
    public static IEnumerable<Parameter> Parameters(LimitScale scale, double[] times, double[] values)
    {
        Limit limit = scale.Limit;
        double[] shares = Array.ConvertAll(values, scale.ShareOf);
        bool followsBound = scale.IsLogarithmic && !limit.IsRearranged;
        yield return new Parameter(Name(limit, "weight").Name, followsBound ? 1 : 0);
        yield return new Parameter(Name(limit, "size").Name, followsBound ? 0 : scale.Size);
        yield return new Parameter(Name(limit, "value").Name, shares[0]);
        double slope = 0;
        for (int k = 0; limit.HasKnots && k < times.Length; k++)
        {
            double next = k + 1 < times.Length ? (shares[k + 1] - shares[k]) / (times[k + 1] - times[k]) : 0;
            yield return new Parameter(Name(limit, $"knot {k}").Name, times[k]);
            yield return new Parameter(Name(limit, $"bend {k}").Name, next - slope);
            slope = next;
        }
    }

    private static NameExpression Name(Limit limit, string part) => new($"back-off {limit.Index} {part}");

    private static BinaryExpression Product(Expression left, Expression right) => new(Operation.Multiply, left, right);
}
