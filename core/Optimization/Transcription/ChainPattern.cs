using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Which derivatives by an interval's variables can be other than zero at one Runge-Kutta point, as increasing columns for
/// each row. A variable's influence spreads through one rate at each point, so the first points are much the sparsest.
/// </summary>
/// <param name="OfPoint">The columns of each variable at the point.</param>
/// <param name="OfProducts">
/// The columns of each row of <see cref="RateKernels.Derivatives"/>, once it is chained. A rate's include its state's.
/// </param>
internal sealed record ChainPattern(int[][] OfPoint, int[][] OfProducts)
{
    /// <returns>A pattern for each point of the first step, then one for all later points.</returns>
    public static ChainPattern[] Of(int[] starts, int[] columns, bool[,] dependsOn)
    {
        int states = dependsOn.GetLength(0);
        int count = dependsOn.GetLength(1);
        int stages = ButcherTableau.RK4.Stages;
        var patterns = new ChainPattern[stages + 1];
        for (int index = 0; index < patterns.Length; index++)
        {
            int[][] point = new int[count][];
            for (int i = 0; i < count; i++)
            {
                point[i] = ColumnsOfVariable(i, index);
            }

            int[][] products = new int[starts.Length - 1][];
            for (int row = 0; row < products.Length; row++)
            {
                products[row] = ColumnsOfProduct(row, point);
            }

            patterns[index] = new ChainPattern(point, products);
        }

        return patterns;

        int[] ColumnsOfVariable(int variable, int index)
        {
            if (index == 0 || variable >= states)
            {
                return [variable];
            }

            return index < stages ? patterns[index - 1].OfProducts[variable] : Where(count, j => dependsOn[variable, j]);
        }

        int[] ColumnsOfProduct(int row, int[][] point)
        {
            bool[] isUsed = new bool[count];
            int[] sources = columns[starts[row]..starts[row + 1]];
            foreach (int source in row < states ? [row, .. sources] : sources)
            {
                Array.ForEach(point[source], j => isUsed[j] = true);
            }

            return Where(count, j => isUsed[j]);
        }
    }

    private static int[] Where(int count, Func<int, bool> isUsed) => [.. Enumerable.Range(0, count).Where(isUsed)];
}
