namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Which derivatives by an interval's variables can be other than zero at one Runge-Kutta point, as increasing columns for
/// each row. A variable's influence spreads through one rate at each point, so the first points are much the sparsest.
/// </summary>
/// <param name="OfPoint">For each variable at the point.</param>
/// <param name="OfProducts">For each row of <see cref="RateKernels.Derivatives"/>; a rate's includes its state's.</param>
internal sealed record ChainPattern(int[][] OfPoint, int[][] OfProducts)
{
    /// <returns>One for each point of the first step, then one for all later points.</returns>
    public static ChainPattern[] Of(int[] starts, int[] columns, bool[,] reaches)
    {
        int states = reaches.GetLength(0), count = reaches.GetLength(1);
        var patterns = new ChainPattern[RungeKutta.Points + 1];
        for (int index = 0; index < patterns.Length; index++)
        {
            int[][] point = new int[count][], products = new int[starts.Length - 1][];
            for (int i = 0; i < count; i++)
            {
                point[i] = index == 0 || i >= states ? [i]
                    : index < RungeKutta.Points ? patterns[index - 1].OfProducts[i]
                    : Where(count, j => reaches[i, j]);
            }

            for (int row = 0; row < products.Length; row++)
            {
                bool[] isUsed = new bool[count];
                int[] sources = columns[starts[row]..starts[row + 1]];
                foreach (int source in row < states ? [row, .. sources] : sources)
                {
                    Array.ForEach(point[source], j => isUsed[j] = true);
                }

                products[row] = Where(count, j => isUsed[j]);
            }

            patterns[index] = new ChainPattern(point, products);
        }

        return patterns;
    }

    private static int[] Where(int count, Func<int, bool> isUsed) => [.. Enumerable.Range(0, count).Where(isUsed)];
}
