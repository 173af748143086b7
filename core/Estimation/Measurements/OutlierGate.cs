namespace EpiMpc.Estimation.Measurements;

/// <summary>The validation gate of a report's innovation, and what becomes of a report outside it.</summary>
/// <param name="Innovation">The measured position less the predicted one.</param>
/// <param name="Variance">The variance by which the innovation is judged.</param>
internal readonly record struct OutlierGate(double Innovation, double Variance)
{
    /// <summary>An innovation of this many standard deviations marks an outlier. One normal report in 2,000 has it.</summary>
    public const double Score = 3.5;

    /// <summary>So many outliers in a row on one side are a change that the model did not foresee, and get full weight.</summary>
    private const int BelievedStreak = 3;

    /// <summary>The normalised innovation squared, as a multiple of the gate's.</summary>
    public double Ratio => Innovation * Innovation / Variance / (Score * Score);

    public bool IsExceeded => Ratio > 1;

    /// <summary>
    /// An outlier's innovation variance. It grows with the fourth power of the innovation, so the further out a report is, the
    /// less it moves the estimate.
    /// </summary>
    public double InflatedVariance => Variance * Ratio * Ratio;

    /// <summary>Whether the report that ends this streak is given little weight.</summary>
    public static bool IsOutlier(int streak) => streak != 0 && Math.Abs(streak) < BelievedStreak;

    /// <summary>How many reports in a row, up to this one, were outside the gate on one side; negative if below it.</summary>
    public int StreakAfter(int streak)
    {
        int side = IsExceeded ? Math.Sign(Innovation) : 0;
        return side == Math.Sign(streak) ? streak + side : side;
    }
}
