namespace EpiMpc.Studies.Statistics;

/// <summary>Draws with neighbouring inputs: their mean input and outcome, and the outcome's squared deviations.</summary>
internal sealed record Slice(int Count, double Input, double Mean, double Squares)
{
    /// <summary>At most this many slices, of about equal size, from pairs sorted by input. Equal inputs stay together.</summary>
    public static List<Slice> Of((double Input, double Outcome)[] sorted, int count)
    {
        List<Slice> slices = [];
        int first = 0;
        for (int end = 1; end <= sorted.Length; end++)
        {
            bool isFull = (long)end * count >= (((long)first * count / sorted.Length) + 1) * sorted.Length;
            if (end == sorted.Length || (isFull && sorted[end].Input != sorted[end - 1].Input))
            {
                (double Input, double Outcome)[] part = sorted[first..end];
                double mean = part.Average(pair => pair.Outcome);
                slices.Add(
                    new(part.Length, part.Average(pair => pair.Input), mean, part.Sum(pair => Math.Pow(pair.Outcome - mean, 2))));
                first = end;
            }
        }

        return slices;
    }
}
