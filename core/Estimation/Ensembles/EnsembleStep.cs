using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// One step of the localised ensemble Kalman filter. Its model of states, drift and reports is that of
/// <see cref="IteratedKalmanFilter"/>. The result depends on the checkpoint, the epoch and the controls alone. One thread uses
/// it, once.
/// <list type="number">
/// <item>Simulate the members to the epoch (<see cref="EnsemblePredictor"/>).</item>
/// <item>Rescale the outbreak of a block whose first report contradicts it, or that has faded from sight.</item>
/// <item>Turn each report into a normal measurement at its posterior mode, and condition on it
/// (<see cref="LocalAnalysis"/>).</item>
/// <item>Adapt the scales of the noise and of the drift (<see cref="DriftLearning"/>).</item>
/// </list>
/// </summary>
internal sealed class EnsembleStep(EnsembleModel model, EnsemblePredictor predictor, EnsembleCheckpoint last, Epoch epoch)
{
    /// <summary>The mode is found to this distance in position, which is far below any report's noise.</summary>
    private const double ModeTolerance = 1e-3;

    /// <summary>Towards a report of zero each iteration moves by a factor of e, so this many cross any likely gap.</summary>
    private const int MostIterations = 20;

    /// <summary>A report that is over a thousand times what is expected is a mistake, however often it comes.</summary>
    private const double LargestBelievedRise = 6.9;

    private readonly Ensemble _ensemble = Ensemble.Of(last.Members);
    private readonly SeriesRecord[] _series = [.. last.Series];
    private readonly List<RecordedReport> _outliers = [];

    /// <summary>The reports that were given little weight.</summary>
    public IReadOnlyList<RecordedReport> Outliers => _outliers;

    /// <summary>The first reports that overruled the size of their block's outbreak.</summary>
    public List<RecordedReport> Overruling { get; } = [];

    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public EnsembleCheckpoint Run(AppliedHistory applied)
    {
        RestartCounts();
        predictor.Advance(_ensemble, last.Time, epoch.Time, applied, last.DriftScales);
        Measurement[] measurements = [.. epoch.Used.Select(Measure)];
        Rescale(measurements);

        (double Mean, double Variance)[] predicted = DriftLearning.Moments(model, _ensemble);
        var analysis = new LocalAnalysis(model, _ensemble);
        Array.ForEach(measurements, measurement => Condition(analysis, measurement));
        analysis.Conclude();
        if (!Dense.AreFinite(_ensemble.Mean))
        {
            throw new NoSolutionException(FormattableString.Invariant($"the estimate is not finite at t = {epoch.Time:G6}"));
        }

        return new EnsembleCheckpoint(
            epoch.Time,
            _ensemble.Freeze(),
            [.. _series],
            DriftLearning.Next(model, last.Drifts, predicted, _ensemble, epoch.Time - last.Time))
        {
            Steps = last.Steps + 1,
            Measurements = [.. measurements],
        };
    }

    private void RestartCounts()
    {
        foreach ((int i, SeriesLayout series) in model.Series.Index())
        {
            SeriesSummary summary = _series[i].Summary;
            if (series.Observation.IsCount && (summary.LastEnd == last.Time || epoch.Begun.Contains(i)))
            {
                _ensemble.Set(series.Reading, model.Coordinates[series.Reading].PositionOf(0));
                _series[i] = _series[i] with { Summary = summary with { CountingSince = last.Time } };
            }
        }
    }

    private Measurement Measure(RecordedReport report)
    {
        SeriesLayout series = model.Series[report.Series];
        SeriesSummary summary = _series[report.Series].Summary;
        double expected = model.Coordinates[series.Reading].ValueAt(_ensemble.Mean[series.Reading]);
        summary = summary.After(report, series, expected, last.NoiseOf(model, report.Series).DetectionLimit(summary));
        _series[report.Series] = _series[report.Series] with { Summary = summary };
        return Measurement.Of(report, series, summary, model.Scenario.DaysPerUnit);
    }

    private void Rescale(Measurement[] measurements)
    {
        List<NoiseTerm> forgotten = [];
        foreach (IGrouping<int, Measurement> reports in measurements.GroupBy(BlockOf))
        {
            Block block = model.Blocks[reports.Key];
            if (block.Outbreak.Length == 0)
            {
                continue;
            }

            double visibility = block.Series.Sum(i => _series[i].Summary.Visibility);
            if (block.Series.All(i => last.Series[i].Summary.LastEnd is null) && reports.FirstOrDefault(IsContrary) is { } first)
            {
                Overruling.Add(first.Report);
                forgotten.Add(Shift(block, first, Math.Log(first.Report.Least) - first.PositionAt(_ensemble.Mean, true)));
            }
            else if (visibility is > 0 and < Predictor.LeastVisible
                && block.Series.Sum(i => last.Series[i].Summary.Visibility) >= Predictor.LeastVisible
                && reports.MaxBy(each => _series[each.Report.Series].Summary.Visibility) is { } clearest
                && IsPresent(clearest))
            {
                forgotten.Add(Shift(block, clearest, Math.Log(Predictor.LeastVisible / visibility)));
                SeriesRecord record = _series[clearest.Report.Series];
                _series[clearest.Report.Series] =
                    record with { Summary = record.Summary with { Visibility = Predictor.LeastVisible } };
                HoldNearPriors(reports.Key);
            }
        }

        predictor.Noise.Add(_ensemble, forgotten, EnsemblePredictor.KeyAt(epoch.Time)[long.MinValue]);
    }

    private int BlockOf(Measurement measurement) => model.BlockOf[model.Series[measurement.Report.Series].Reading];

    /// <summary>No estimate can move what the model holds at zero.</summary>
    private bool IsPresent(Measurement measurement) => !model.Series[measurement.Report.Series].IsPositive
        || Coordinate.Logarithm.ValueAt(measurement.PositionAt(_ensemble.Mean, true) - KalmanSmoother.NearZero) > 0;

    private bool IsContrary(Measurement measurement) =>
        measurement.Report.Least > 0 && IsPresent(measurement) && Linearise(measurement).Excess > 1;

    /// <summary>Scales a block's outbreak, and makes it independent of what a measurement's reading was.</summary>
    /// <returns>The uncertainty of its new size.</returns>
    private NoiseTerm Shift(Block block, Measurement measurement, double shift)
    {
        double[] reading = [.. _ensemble.Row(model.Series[measurement.Report.Series].Reading)];
        int[] present = Array.FindAll(block.Outbreak, variable => Coordinate.Logarithm.ValueAt(_ensemble.Mean[variable]) > 0);
        foreach (int variable in present)
        {
            _ensemble.Mean[variable] += shift;
            Dense.AddScaled(_ensemble.Row(variable), -1, reading);
        }

        return new NoiseTerm(SparseVector.Ones(present), Propagator.ReseedingVariance);
    }

    /// <summary>
    /// Zeros say nothing of a block's drifting parameters, which must not stray far from their priors meanwhile.
    /// </summary>
    private void HoldNearPriors(int block)
    {
        foreach ((_, int index, double priorDeviation) in model.Drifting.Where(each => model.BlockOf[each.Index] == block))
        {
            if (!model.Coordinates[index].IsLinear)
            {
                double deviation = Math.Max(priorDeviation, Predictor.LeastPriorDeviation);
                double range = Predictor.PlausibleDeviations * deviation;
                _ensemble.Mean[index] =
                    Math.Clamp(_ensemble.Mean[index], model.PriorMean[index] - range, model.PriorMean[index] + range);
                Dense.Scale(_ensemble.Row(index), Math.Min(1, deviation / _ensemble.Deviation(index)));
            }
        }
    }

    private void Condition(LocalAnalysis analysis, Measurement measurement)
    {
        RecordedReport report = measurement.Report;
        if (!IsPresent(measurement))
        {
            _outliers.AddRange(report.Least > 0 ? [report] : []);
            return;
        }

        SeriesLayout series = model.Series[report.Series];
        SeriesRecord record = _series[report.Series];
        (PseudoMeasurement linear, double innovation, double predictionVariance, double excess) = Linearise(measurement);
        int side = excess > 1 ? Math.Sign(innovation) : 0;
        int streak = side == Math.Sign(record.Streak) ? record.Streak + side : side;
        bool isAbsurd = series.IsPositive && innovation > LargestBelievedRise;
        bool isOutlier = side != 0 && (Math.Abs(streak) < KalmanSmoother.BelievedStreak || isAbsurd);

        // An outlier's variance grows with the fourth power of its innovation, so the further out it is, the less it moves. The
        // members say little of what lies beyond the gate, so a report that is believed moves them no further than to there.
        double gateVariance = predictionVariance + linear.GateVariance;
        double variance = predictionVariance + linear.Variance;
        variance = isOutlier ? gateVariance * excess * excess : variance * Math.Sqrt(Math.Max(excess, 1));
        analysis.Condition(BlockOf(measurement), measurement.Measured, innovation, Math.Max(variance - predictionVariance, 0));
        _outliers.AddRange(isOutlier ? [report] : []);

        var update = new KalmanSmoother.KalmanUpdate(measurement.Measured, [], innovation, variance)
        {
            NoiseVariance = linear.Variance,
            ScaledShare = linear.ScaledShare,
            IsOutlier = isOutlier,
        };
        Disturbances past = (NoiseAdaptation.ForgettingFactor * record.Scale.Past)
            + KalmanSmoother.MeasurementDisturbance(update, innovation / variance, 1 / variance, record.Scale.Value);
        Disturbances all = NoiseAdaptation.Prior + past;
        (double least, double largest) = NoiseAdaptation.Bounds(series);
        double scale =
            Math.Clamp(all.Squares / all.Freedom, Math.Max(least, record.Scale.Value / NoiseAdaptation.LargestFall), largest);
        _series[report.Series] = record with { Scale = new VarianceScale(scale, past), Streak = streak };
    }

    /// <returns>Last, the normalised innovation squared, as a multiple of the gate's.</returns>
    private (PseudoMeasurement Linear, double Innovation, double PredictionVariance, double Excess) Linearise(
        Measurement measurement)
    {
        RecordedReport report = measurement.Report;
        SeriesLayout series = model.Series[report.Series];
        SeriesRecord record = _series[report.Series];
        var noise = MeasurementNoise.Of(series, record.Scale.Value, record.Summary);
        double limit = noise.DetectionLimit(record.Summary);
        double predicted = measurement.PositionAt(_ensemble.Mean, series.IsPositive);
        double variance = _ensemble.Variance(measurement.Measured);
        double position = predicted;
        PseudoMeasurement linear = At(position);
        for (int i = 0; i < MostIterations && series.IsPositive && report.Value is not null; i++)
        {
            double mode = predicted + (variance / (variance + linear.Variance) * (position + linear.Residual - predicted));
            if (!(Math.Abs(mode - position) > ModeTolerance))
            {
                break;
            }

            position = mode;
            linear = At(position);
        }

        double innovation = (position + linear.Residual - predicted) / (series.IsPositive ? 1 : measurement.Stretch);
        double excess = innovation * innovation / (variance + linear.GateVariance) / Math.Pow(KalmanSmoother.OutlierScore, 2);
        return (linear, innovation, variance, excess);

        PseudoMeasurement At(double point) => (report.Value is { } value
            ? noise.Linearise(value, point, limit)
            : new CensoredLikelihood(noise, measurement with { Position = point }).Linearise(predicted, variance, limit))
            .Widened(report.Completeness.Variance);
    }
}
