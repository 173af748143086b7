using EpiMpc.Scenarios;

namespace EpiMpc.Control.Chance;

/// <summary>
/// How far past one limit its two sides are. The <i>excess</i> is the logarithm of the quantity over its bound where both are
/// positive, since an epidemic's errors multiply, and otherwise their difference over their size. It is negative while there is
/// room.
/// </summary>
/// <param name="Limit">What is measured.</param>
/// <param name="IsLogarithmic">Whether the excess is a logarithm.</param>
/// <param name="Size">The largest bound or, on a linear scale, the largest of either side.</param>
internal sealed record LimitScale(Limit Limit, bool IsLogarithmic, double Size)
{
    /// <summary>The excess of a quantity of zero, which has no logarithm.</summary>
    public const double Floor = -20;

    // A spread below this share of a limit's tolerance cannot break it.
    private const double NegligibleSpread = 0.1;

    // Controls have taken effect once they have changed a quantity by a factor of e. The filter sees whether that is enough.
    public const double FullResponse = 1;

    /// <summary>How far past its bound the limit still counts as met. The excess is zero there.</summary>
    public double Tolerance => IsLogarithmic ? Constraint.ShareOfBound : Constraint.ShareOfSize;

    /// <param name="limit">What is measured.</param>
    /// <param name="sides">Its sides along a typical path, where it applies.</param>
    /// <param name="atStart">Its sides at the path's start.</param>
    public static LimitScale Of(Limit limit, (double Quantity, double Bound)[] sides, (double Quantity, double Bound) atStart)
    {
        bool isLogarithmic = Array.TrueForAll(sides, each => each.Quantity >= 0 && each.Bound > 0);

        // A plan may end exactly on a bound of 0, so the start counts for the size too.
        double size = isLogarithmic
            ? sides.Max(each => each.Bound)
            : sides.Append(atStart).Max(each => Math.Max(Math.Abs(each.Quantity), Math.Abs(each.Bound)));
        return new LimitScale(limit, isLogarithmic, size > 0 && double.IsFinite(size) ? size : 1);
    }

    /// <summary>Whether an excess with this standard deviation could break the limit.</summary>
    public bool IsUncertain(double spread) => spread > NegligibleSpread * Tolerance;

    /// <summary>The share of its bound, or of its size, by which a back-off on this scale moves the bound.</summary>
    public double ShareOf(double backOff) => IsLogarithmic ? -Limit.Side * double.ExpM1(-Limit.Side * backOff) : backOff;

    public double ExcessOf(double quantity, double bound)
    {
        if (!IsLogarithmic)
        {
            return (Limit.Side * (quantity - bound) / Size) - Tolerance;
        }

        double logarithm = Math.Log(Math.Max(quantity, 0) / Math.Max(bound, double.Epsilon));
        return Math.Clamp((Limit.Side * logarithm) - Tolerance, Floor, -Floor);
    }

    /// <summary>A back-off and the spread that it allows for, in the constraint's own units.</summary>
    public (double Margin, double Spread) InOwnUnits(double backOff, double spread)
    {
        double margin = ShareOf(backOff) * Size;
        return (margin, spread * (IsLogarithmic ? Size - (Limit.Side * margin) : Size));
    }
}
