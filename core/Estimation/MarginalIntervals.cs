using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>Turns the filter's distribution into intervals of the scenario's names. One thread uses it.</summary>
internal sealed class MarginalIntervals(FilterModel model, AppliedHistory applied)
{
    private readonly CompiledMap.Runner _outputs = new(model.Outputs);

    public StateEstimate Predicted(double time, Gaussian belief) =>
        new(time, Values(time, belief), new Dictionary<string, CredibleInterval>());

    public StateEstimate Filtered(double time, Checkpoint checkpoint) => new(
        time,
        Values(checkpoint.Time, checkpoint.Posterior),
        checkpoint.Window.Frames[^1].Measurements.ToDictionary(
            each => model.Series[each.Report.Series].Observation.Name, each => Fitted(each, checkpoint)));

    private CredibleInterval Fitted(Measurement measurement, Checkpoint checkpoint)
    {
        MeasurementNoise law = checkpoint.NoiseOf(model, measurement.Report.Series);
        double position = measurement.PositionAt(checkpoint.Posterior.Mean, law.Series.IsPositive)
            - Math.Log(measurement.Report.Completeness.Share);
        double variance = checkpoint.Posterior.Variance(measurement.Sum);
        double mean = model.Coordinates[law.Series.Reading].ValueAt(position);
        return new CredibleInterval(
            mean, Math.Min(mean, law.Quantile(0.05, position, variance)), Math.Max(mean, law.Quantile(0.95, position, variance)));
    }

    private Dictionary<string, CredibleInterval> Values(double time, Gaussian belief)
    {
        Dictionary<string, CredibleInterval> values = [];
        for (int i = 0; i < model.Names.Length; i++)
        {
            (Coordinate coordinate, double mean, double reach) =
                (model.Coordinates[i], belief.Mean[i], IntervalLevels.Score * belief.Deviation(i));
            values[model.Names[i]] = coordinate.ValueAt(mean) == 0 && !coordinate.IsLinear
                ? default
                : new(coordinate.ValueAt(mean), coordinate.ValueAt(mean - reach), coordinate.ValueAt(mean + reach));
        }

        AddDefinitions(values, time, belief);
        return values;
    }

    // A definition is evaluated where it changes fastest for the probability spent, which is exact for products and ratios.
    private void AddDefinitions(Dictionary<string, CredibleInterval> values, double time, Gaussian belief)
    {
        (int size, double[] controls) = (model.Dynamic, applied.Before(time));
        double[] point = model.PointAt(belief.Mean, controls, time), centre = [.. _outputs.At(point)];
        (double[] slopes, double[] gradients) = (new double[size * size], new double[centre.Length * size]);
        for (int i = 0; i < size; i++)
        {
            slopes[(i * size) + i] = model.Coordinates[i].Slope(point[i]);
        }

        _outputs.AddProduct(slopes, size, gradients);
        for (int i = 0, output = model.Series.Length; i < model.Scenario.Definitions.Length; i++, output++)
        {
            ReadOnlySpan<double> gradient = gradients.AsSpan(output * size, size);
            double[] direction = Dense.Times(belief.Covariance, belief.Size, gradient);
            double deviation = Math.Sqrt(Math.Max(Dense.Dot(gradient, direction), 0));
            double least = model.IsPositiveDefinition[i] && centre[output] >= 0 ? 0 : double.NegativeInfinity;
            double[] ends = [centre[output], Along(-IntervalLevels.Score), Along(IntervalLevels.Score)];
            if (double.IsFinite(ends.Sum()))
            {
                values[model.Scenario.Definitions[i].Name] = new(ends[0], Math.Max(ends.Min(), least), ends.Max());
            }

            double Along(double score)
            {
                double[] moved = [.. belief.Mean];
                Dense.AddScaled(moved, deviation > 0 ? score / deviation : 0, direction);
                double value = _outputs.At(model.PointAt(moved, controls, time))[output];
                return double.IsFinite(value) ? value : centre[output] + (score * deviation);
            }
        }
    }
}
