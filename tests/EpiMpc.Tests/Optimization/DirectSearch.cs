namespace EpiMpc.Tests.Optimization;

/// <summary>Finds optima without derivatives, and so without anything of the solver's.</summary>
internal static class DirectSearch
{
    // These shrink the bracket to a millionth of its width.
    private const int Steps = 29;

    private static readonly double GoldenShare = (3 - Math.Sqrt(5)) / 2;

    /// <summary>The least value of a function with one minimum between two points, by golden-section search.</summary>
    public static double Minimize(Func<double, double> function, double near, double far)
    {
        double best = double.Lerp(near, far, GoldenShare);
        double least = function(best);
        for (int step = 0; step < Steps; step++)
        {
            double trial = double.Lerp(best, far, GoldenShare);
            double value = function(trial);
            if (value < least)
            {
                near = best;
                best = trial;
                least = value;
            }
            else
            {
                far = near;
                near = trial;
            }
        }

        return least;
    }
}
