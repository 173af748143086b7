using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Control.Chance;

/// <summary>
/// How far inside a limit a plan stays, on the limit's <see cref="LimitScale"/>. It is linear between knots and constant after
/// the last. Its numbers are parameters of one set of equations, so that all steps share their compiled code.
/// </summary>
/// <param name="Scale">The limit and its scale.</param>
/// <param name="Times">The knots, or the start alone.</param>
/// <param name="Values">One for each knot.</param>
internal sealed record BackOff(LimitScale Scale, double[] Times, double[] Values)
{
    // A limit is eased by this share of its tolerance, so a plan on the eased limit still meets the written one.
    private const double Easing = 0.5;

    // A back-off takes at most this share of the room that the strongest effort leaves, so that a plan can keep it.
    private const double UsableRoom = 0.9;

    // The knots are this many periods ahead. They are dense where today's advice depends on them.
    private static readonly int[] KnotPeriods = [0, 1, 2, 3, 5, 8, 13, 21];

    /// <summary>No back-off at all.</summary>
    public static BackOff None(LimitScale scale, double start, double period)
    {
        double[] knots = scale.Limit.HasKnots ? [.. KnotPeriods.Select(periods => start + (periods * period))] : [start];
        return new BackOff(scale, knots, new double[knots.Length]);
    }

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
    public BackOff Eased() => this with { Values = Array.ConvertAll(Values, value => value - (Easing * Scale.Tolerance)) };

    /// <summary>The back-off on these knots at which each decision adds a given chance of a breach.</summary>
    /// <param name="responses">The responses to some of the coming decisions, today's first.</param>
    /// <param name="share">The chance.</param>
    public BackOff For(IReadOnlyList<Response> responses, double share)
    {
        Limit limit = Scale.Limit;
        (double Time, double Value)[] needed =
        [
            .. from response in responses
               let each = response.BackOff(share, limit.HasKnots)
               select (response.Times[each.Moment], each.Value),
        ];
        if (!limit.HasKnots)
        {
            return this with { Values = [limit.IsContinual ? needed[0].Value : needed.Max(each => each.Value)] };
        }

        Response today = responses[0];
        double[] times = [.. needed.Select(each => each.Time).Order()];
        double[] values = [.. needed.OrderBy(each => each.Time).Select(each => each.Value)];
        double spread = Polyline.At(today.Times, today.Spreads, needed[0].Time);
        return this with { Values = Array.ConvertAll(Times, ValueAt) };

        // Before today's tightest moment the error is smaller, in proportion to its spread.
        double ValueAt(double knot)
        {
            double ramp = knot < needed[0].Time && spread > 0 ? Polyline.At(today.Times, today.Spreads, knot) / spread : 1;
            return Math.Min(ramp, 1) * Polyline.At(times, values, knot);
        }
    }

    /// <summary>Lowers the knots on both sides of a time, until the back-off fits the room left by full effort.</summary>
    public void FitInto(double time, double room)
    {
        double allowed = Math.Max(UsableRoom * room, 0);
        double wanted = At(time);
        if (wanted > allowed)
        {
            int before = Math.Max(0, Array.FindLastIndex(Times, knot => knot <= time));
            int after = time > Times[before] ? Math.Min(before + 1, Times.Length - 1) : before;
            for (int k = before; k <= after; k++)
            {
                Values[k] *= allowed / wanted;
            }
        }
    }

    /// <summary>The values of the names in <see cref="Tighten"/>.</summary>
    public IEnumerable<Parameter> Parameters()
    {
        Limit limit = Scale.Limit;
        double[] shares = Array.ConvertAll(Values, Scale.ShareOf);
        bool followsBound = Scale.IsLogarithmic && !limit.IsRearranged;
        yield return new Parameter(Name(limit, "weight").Name, followsBound ? 1 : 0);
        yield return new Parameter(Name(limit, "size").Name, followsBound ? 0 : Scale.Size);
        yield return new Parameter(Name(limit, "value").Name, shares[0]);
        double slope = 0;
        for (int k = 0; limit.HasKnots && k < Times.Length; k++)
        {
            double next = k + 1 < Times.Length ? (shares[k + 1] - shares[k]) / (Times[k + 1] - Times[k]) : 0;
            yield return new Parameter(Name(limit, $"knot {k}").Name, Times[k]);
            yield return new Parameter(Name(limit, $"bend {k}").Name, next - slope);
            slope = next;
        }
    }

    private static NameExpression Name(Limit limit, string part) => new($"back-off {limit.Index} {part}");

    private static BinaryExpression Product(Expression left, Expression right) => new(Operation.Multiply, left, right);
}
