using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>Turns the filter's distribution into an interval for each of the scenario's names. One thread uses it.</summary>
internal sealed class MarginalIntervals(FilterModel model, AppliedHistory applied)
{
    private CompiledMap.Runner Outputs => field ??= new CompiledMap.Runner(model.Equations.Outputs);

    /// <summary>The estimate for a time at which nothing is reported.</summary>
    public StateEstimate Predicted(double time, Gaussian distribution) =>
        new(time, Values(time, distribution), new Dictionary<string, CredibleInterval>());

    /// <summary>The estimate at a checkpoint, with the fit to its reports.</summary>
    public StateEstimate Filtered(double time, Checkpoint checkpoint) => new(
        time,
        Values(checkpoint.Time, checkpoint.Posterior),
        checkpoint.Window.Frames[^1].Measurements.ToDictionary(
            each => model.Series[each.Report.Series].Observation.Name, each => Fitted(each, checkpoint)));

    /// <summary>The posterior predictive interval of a report's final value, from the distribution of what it measures.</summary>
    public static CredibleInterval Fitted(Measurement measurement, MeasurementNoise noise, double[] mean, double variance)
    {
        double position = measurement.PositionAt(mean, noise.Series.IsPositive) - Math.Log(measurement.Report.Completeness.Share);
        double median = noise.Series.IsPositive ? Coordinate.Logarithm.ValueAt(position) : position;
        double low = noise.Quantile(IntervalLevels.Low, position, variance);
        double high = noise.Quantile(IntervalLevels.High, position, variance);
        return new CredibleInterval(median, Math.Min(median, low), Math.Max(median, high));
    }

    /// <summary>A coordinate is monotonic, so it takes quantiles to quantiles. A logarithm's zero is exact.</summary>
    public static CredibleInterval IntervalOf(Coordinate coordinate, double mean, double deviation)
    {
        double halfWidth = IntervalLevels.Score * deviation;
        double median = coordinate.ValueAt(mean);
        return median == 0 && !coordinate.IsLinear
            ? default
            : new CredibleInterval(median, coordinate.ValueAt(mean - halfWidth), coordinate.ValueAt(mean + halfWidth));
    }

    private CredibleInterval Fitted(Measurement measurement, Checkpoint checkpoint) => Fitted(
        measurement,
        checkpoint.NoiseOf(model, measurement.Report.Series),
        checkpoint.Posterior.Mean,
        checkpoint.Posterior.Variance(measurement.Measured));

    private Dictionary<string, CredibleInterval> Values(double time, Gaussian distribution)
    {
        Dictionary<string, CredibleInterval> values = [];
        for (int i = 0; i < model.Names.Length; i++)
        {
            values[model.Names[i]] = IntervalOf(model.Coordinates[i], distribution.Mean[i], distribution.Deviation(i));
        }

        AddDefinitions(values, time, distribution);
        return values;
    }

    /// <summary>
    /// A definition with the gradient g is evaluated at m ± z Pg / √(g'Pg), where it changes fastest for the probability spent.
    /// That gives its exact quantiles if it is a product or a ratio. One that is not finite is left out.
    /// </summary>
    private void AddDefinitions(Dictionary<string, CredibleInterval> values, double time, Gaussian distribution)
    {
        int size = model.DynamicSize;
        double[] controls = applied.Before(time);
        double[] point = model.PointAt(distribution.Mean, controls, time);
        double[] medians = [.. Outputs.At(point)];
        double[] slopes = new double[size * size];
        for (int i = 0; i < size; i++)
        {
            slopes[(i * size) + i] = model.Coordinates[i].Slope(point[i]);
        }

        double[] gradients = new double[medians.Length * size];
        Outputs.AddProduct(slopes, size, gradients);
        for (int i = 0; i < model.Scenario.Definitions.Length; i++)
        {
            int output = model.Series.Length + i;
            double median = medians[output];
            ReadOnlySpan<double> gradient = gradients.AsSpan(output * size, size);
            double[] direction = Dense.Times(distribution.Covariance, distribution.Size, gradient);
            double deviation = Math.Sqrt(Math.Max(Dense.Dot(gradient, direction), 0));
            double least = model.IsPositiveDefinition[i] && median >= 0 ? 0 : double.NegativeInfinity;
            double[] quantiles = [median, QuantileAt(-IntervalLevels.Score), QuantileAt(IntervalLevels.Score)];
            if (double.IsFinite(quantiles.Sum()))
            {
                values[model.Scenario.Definitions[i].Name] = new(median, Math.Max(quantiles.Min(), least), quantiles.Max());
            }

            // Where the formula fails at the moved point, its linearisation stands in.
            double QuantileAt(double score)
            {
                double[] moved = [.. distribution.Mean];
                Dense.AddScaled(moved, deviation > 0 ? score / deviation : 0, direction);
                double value = Outputs.At(model.PointAt(moved, controls, time))[output];
                return double.IsFinite(value) ? value : median + (score * deviation);
            }
        }
    }
}
