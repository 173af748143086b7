namespace EpiMpc.Optimization.Robust;

/// <summary>Places scenarios in the unit cube, whose sides stand for the parameters' quantiles from least to greatest.</summary>
internal static class ScenarioDesign
{
    // Each weight is the share of this many evenly spread samples that is nearest to its point.
    private const int CloudSize = 2048;

    // The median of a parameter lies in the middle of its side.
    private const double Center = 0.5;

    // Up to this many parameters the default has every corner.
    private const int FullDimensions = 4;

    public static int DefaultCount(int dimensions) => (1 << Math.Min(dimensions, FullDimensions)) + 1;

    /// <summary>
    /// The centre, the worst corners, their opposites, the other corners, and then inner points. Two scenarios leave
    /// the centre out, so that they span the range.
    /// </summary>
    /// <returns>The points, and for each the share of the cube that is nearest to it.</returns>
    public static (double[][] Points, double[] Weights) Of(int dimensions, int count, IReadOnlyList<double[]> worstCorners)
    {
        double[][] cloud = Cloud(dimensions);
        IEnumerable<double[]> candidates = worstCorners
            .Prepend([.. Enumerable.Repeat(Center, dimensions)])
            .Concat(worstCorners.Select(corner => Array.ConvertAll(corner, side => 1 - side)))
            .Concat(cloud.Select(point => Array.ConvertAll(point, side => Math.Round(side))))
            .Concat(cloud);
        var sameness = EqualityComparer<double[]>.Create(
            (left, right) => left.AsSpan().SequenceEqual(right), point => point.Aggregate(0, HashCode.Combine));
        double[][] points = [.. candidates.Distinct(sameness).Skip(count == 2 ? 1 : 0).Take(count)];

        // Each point counts for itself too, so that no weight is zero.
        double[] weights = new double[count];
        foreach (double[] sample in cloud.Concat(points))
        {
            weights[Nearest(points, sample)] += 1.0 / (CloudSize + count);
        }

        return (points, weights);
    }

    // This is a Richtmyer sequence: the fractional parts of multiples of the roots of primes fill a cube of any dimension
    // evenly. Every second point is the mirror image of the one before, which makes the weights symmetric.
    private static double[][] Cloud(int dimensions)
    {
        double[] strides = [.. Primes().Take(dimensions).Select(prime => Math.Sqrt(prime))];
        double[][] cloud = new double[CloudSize][];
        for (int pair = 0; pair < CloudSize / 2; pair++)
        {
            double[] point = Array.ConvertAll(strides, stride => (pair + 1) * stride % 1);
            cloud[2 * pair] = point;
            cloud[(2 * pair) + 1] = Array.ConvertAll(point, side => 1 - side);
        }

        return cloud;
    }

    private static IEnumerable<int> Primes() => Enumerable.Range(2, int.MaxValue - 2)
        .Where(number => Enumerable.Range(2, (int)Math.Sqrt(number) - 1).All(divisor => number % divisor != 0));

    private static int Nearest(double[][] points, double[] sample)
    {
        int nearest = 0;
        double least = double.PositiveInfinity;
        for (int s = 0; s < points.Length; s++)
        {
            double distance = 0;
            for (int j = 0; j < sample.Length; j++)
            {
                distance += (points[s][j] - sample[j]) * (points[s][j] - sample[j]);
            }

            if (distance < least)
            {
                nearest = s;
                least = distance;
            }
        }

        return nearest;
    }
}
