using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>What the filter has learnt of one parameter's drift.</summary>
/// <param name="Scale">The factor on the scenario's variance, which all elements of an indexed parameter share.</param>
/// <param name="Correction">The sum of the recent corrections of its position, the older ones discounted.</param>
/// <param name="Variance">The variance that this sum should have.</param>
internal readonly record struct DriftRecord(VarianceScale Scale, double Correction, double Variance);

/// <summary>
/// Learns the size of the drift. Where that is right, a parameter's corrections are independent, and the variance of each is what
/// it takes off the parameter's own. Where it is too small, they keep one sign and their sum is larger than that allows. So each
/// step moves the scale by the ratio of the sums' squares to their variances, over all elements of an indexed parameter.
/// </summary>
internal static class DriftLearning
{
    /// <summary>A correction is discounted over this many steps, which is about how long a change takes to show.</summary>
    private const double Window = 10;

    /// <summary>The past counts as at most this many independent sums, which fix a variance to within a fifth.</summary>
    private const double MostFreedom = 50;

    public static ImmutableArray<DriftRecord> Initial(EnsembleModel model) =>
        [.. model.Drifting.Select(_ => new DriftRecord(VarianceScale.One, 0, 0))];

    /// <summary>The name of which a parameter is an element, or else its own.</summary>
    public static string FamilyOf(string name) => name.Split('[')[0];

    /// <summary>The mean and the variance of each drifting parameter.</summary>
    public static (double Mean, double Variance)[] Moments(EnsembleModel model, Ensemble ensemble) =>
        Array.ConvertAll(model.Drifting, each => (ensemble.Mean[each.Index], ensemble.Variance(each.Index)));

    /// <param name="model">Has the parameters.</param>
    /// <param name="records">What was learnt up to the step before.</param>
    /// <param name="predicted">The moments before this step's reports.</param>
    /// <param name="ensemble">The members after them.</param>
    /// <param name="duration">The step's length.</param>
    public static ImmutableArray<DriftRecord> Next(
        EnsembleModel model, ImmutableArray<DriftRecord> records, (double Mean, double Variance)[] predicted, Ensemble ensemble,
        double duration)
    {
        double window = Window * model.Step;
        double kept = Math.Exp(-duration / window);
        DriftRecord[] next = [.. Moments(model, ensemble).Select((now, i) => records[i] with
        {
            Correction = (kept * records[i].Correction) + now.Mean - predicted[i].Mean,
            Variance = (kept * kept * records[i].Variance) + Math.Max(predicted[i].Variance - now.Variance, 0),
        })];

        foreach (int[] family in next.Index()
            .GroupBy(each => FamilyOf(model.Drifting[each.Index].Settings.Name), each => each.Index)
            .Select(group => group.ToArray()))
        {
            VarianceScale scale = records[family[0]].Scale;
            Disturbances past = family.Aggregate(scale.Past, (sum, i) => sum + DisturbanceOf(i, scale.Value));
            past = Math.Min(1, MostFreedom / past.Freedom) * past;
            double value = VarianceScale.Estimate([past], VarianceScale.DriftBounds.Least, VarianceScale.DriftBounds.Largest);
            Array.ForEach(family, i => next[i] = next[i] with { Scale = new VarianceScale(value, past) });
        }

        return [.. next];

        // Corrections far larger than the drift's are those of the prior, and far smaller ones come from reports that say little.
        // Only a share s then follows the scale, so the freedom counts s² times, and the square's excess over it s times.
        Disturbances DisturbanceOf(int i, double scale)
        {
            (_, double correction, double variance) = next[i];
            if (!(variance > 0))
            {
                return default;
            }

            Coordinate coordinate = model.Coordinates[model.Drifting[i].Index];
            double value = coordinate.ValueAt(ensemble.Mean[model.Drifting[i].Index]);
            double drift = ProcessVariances.DriftOfPosition(model.Drifting[i], coordinate, value);
            double ofDrift = scale * Math.Pow(drift, 2) * window / 2;
            double share = Math.Min(ofDrift / variance, variance / ofDrift);
            double square = Math.Min(correction * correction / variance, Math.Pow(OutlierGate.Score, 2));
            return (1 - (kept * kept)) * share * new Disturbances(scale * (share + square - 1), share);
        }
    }
}
