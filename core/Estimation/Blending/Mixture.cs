using System.Collections.Immutable;

namespace EpiMpc.Estimation.Blending;

/// <summary>
/// A way to combine two forecasts on a <see cref="RootScale"/>: the weighted mean of their quantiles, stretched about its median.
/// </summary>
/// <param name="Weight">The model's share.</param>
/// <param name="Spread">The stretch.</param>
internal readonly record struct Mixture(double Weight, double Spread)
{
    /// <summary>Writes the combined quantiles. Their levels are symmetric, so the median is in the middle.</summary>
    public void Combine(double[] model, double[] statistical, Span<double> combined)
    {
        int middle = model.Length / 2;
        double median = statistical[middle] + (Weight * (model[middle] - statistical[middle]));
        for (int i = 0; i < model.Length; i++)
        {
            combined[i] = median + (Spread * (statistical[i] + (Weight * (model[i] - statistical[i])) - median));
        }
    }

    /// <summary>The sum of the combined quantiles' pinball losses, in proportion to the weighted interval score.</summary>
    public double Loss(double[] model, double[] statistical, ImmutableArray<double> levels, double outcome)
    {
        Span<double> combined = stackalloc double[model.Length];
        Combine(model, statistical, combined);
        double loss = 0;
        for (int i = 0; i < combined.Length; i++)
        {
            double error = outcome - combined[i];
            loss += (levels[i] * error) + ((Math.Abs(error) - error) / 2);
        }

        return loss;
    }
}
