using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// One step of the localised ensemble Kalman filter. Its model of states, drift and reports is that of
/// the iterated Kalman filter. The result depends on the checkpoint, the epoch and the controls alone. One thread uses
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
    private readonly List<RecordedReport> _overruling = [];

    public Anomalies Anomalies => new([.. _outliers], [], [.. _overruling]);

    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public EnsembleCheckpoint Run(AppliedHistory applied)
    {
        RestartCounts();
        predictor.Advance(_ensemble, last.Time, epoch.Time, applied, last.DriftScales);
        Measurement[] measurements = [.. epoch.Used.Select(Measure)];
        Reseed(measurements);

        // A national report comes first, since no regional one corrects its reading. It moves all regions by one innovation,
        // so it must not count as evidence of each one's drift.
        var analysis = new LocalAnalysis(model, _ensemble);
        Array.ForEach(Array.FindAll(measurements, IsNational), each => Condition(analysis, each));
        (double Mean, double Variance)[] predicted = DriftLearning.Moments(model, _ensemble);
        Array.ForEach(Array.FindAll(measurements, each => !IsNational(each)), each => Condition(analysis, each));
        analysis.UpdateShared();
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
            if (epoch.RestartsCount(i, series, summary, last.Time))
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
        return Measurement.Of(report, series, summary, model.Days);
    }

    private void Reseed(Measurement[] measurements)
    {
        List<NoiseTerm> sizes = [];
        foreach (IGrouping<int, Measurement> reports in measurements.GroupBy(BlockOf))
        {
            if (model.Blocks[reports.Key].Outbreak.Length > 0
                && (ScaleToFirstReport(reports.Key, reports) ?? ScaleToDetectionLimit(reports.Key, reports)) is { } size)
            {
                sizes.Add(size);
            }
        }

        predictor.Noise.Add(_ensemble, sizes, EnsemblePredictor.KeyAt(epoch.Time)[long.MinValue]);
    }

    /// <summary>An outlier among a block's first reports more likely shows a wrong initial state than a wrong report.</summary>
    /// <returns>The uncertainty of the outbreak's new size; null if it is left as it is.</returns>
    private NoiseTerm? ScaleToFirstReport(int block, IEnumerable<Measurement> reports)
    {
        bool areFirst = model.Blocks[block].Series.All(i => last.Series[i].Summary.LastEnd is null);
        if (!areFirst || reports.FirstOrDefault(ContradictsPrediction) is not { } first)
        {
            return null;
        }

        _overruling.Add(first.Report);
        return Shift(block, first, Math.Log(first.Report.Least) - first.PositionAt(_ensemble.Mean, isPositive: true));
    }

    /// <summary>Holds an outbreak that could be seen, and has faded from all its series, just out of sight.</summary>
    /// <returns>The uncertainty of the outbreak's new size; null if it is left as it is.</returns>
    private NoiseTerm? ScaleToDetectionLimit(int block, IEnumerable<Measurement> reports)
    {
        int[] series = model.Blocks[block].Series;
        double visibility = series.Sum(i => _series[i].Summary.Visibility);
        bool hasFaded = visibility is > 0 and < ReseedingLimits.LeastVisible
            && series.Sum(i => last.Series[i].Summary.Visibility) >= ReseedingLimits.LeastVisible;
        Measurement clearest = reports.MaxBy(each => _series[each.Report.Series].Summary.Visibility)!;
        if (!hasFaded || IsAtZero(clearest))
        {
            return null;
        }

        NoiseTerm size = Shift(block, clearest, Math.Log(ReseedingLimits.LeastVisible / visibility));
        SeriesRecord record = _series[clearest.Report.Series];
        _series[clearest.Report.Series] =
            record with { Summary = record.Summary with { Visibility = ReseedingLimits.LeastVisible } };
        HoldNearPriors(block);
        return size;
    }

    private int BlockOf(Measurement measurement) => model.BlockOf[model.Series[measurement.Report.Series].Reading];

    private bool IsNational(Measurement measurement) => model.Blocks.Length > 1 && BlockOf(measurement) == 0;

    private bool IsAtZero(Measurement measurement) => model.Series[measurement.Report.Series].IsPositive
        && Measurement.IsAtZero(measurement.PositionAt(_ensemble.Mean, isPositive: true));

    private bool ContradictsPrediction(Measurement measurement) =>
        measurement.Report.Least > 0 && !IsAtZero(measurement) && Linearise(measurement).Gate.IsExceeded;

    /// <summary>Scales a block's outbreak, and makes it independent of what a measurement's reading was.</summary>
    /// <returns>The uncertainty of its new size.</returns>
    private NoiseTerm Shift(int block, Measurement measurement, double shift)
    {
        double[] reading = [.. _ensemble.Row(model.Series[measurement.Report.Series].Reading)];
        int[] present =
            Array.FindAll(model.Blocks[block].Outbreak, variable => Coordinate.Logarithm.ValueAt(_ensemble.Mean[variable]) > 0);
        foreach (int variable in present)
        {
            _ensemble.Mean[variable] += shift;
            Dense.AddScaled(_ensemble.Row(variable), -1, reading);
        }

        return new NoiseTerm(SparseVector.Ones(present), ReseedingLimits.SizeVariance);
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
                double deviation = Math.Max(priorDeviation, ReseedingLimits.LeastPriorDeviation);
                double range = ReseedingLimits.PlausibleDeviations * deviation;
                _ensemble.Mean[index] =
                    Math.Clamp(_ensemble.Mean[index], model.PriorMean[index] - range, model.PriorMean[index] + range);
                Dense.Scale(_ensemble.Row(index), Math.Min(1, deviation / _ensemble.Deviation(index)));
            }
        }
    }

    private void Condition(LocalAnalysis analysis, Measurement measurement)
    {
        RecordedReport report = measurement.Report;
        if (IsAtZero(measurement))
        {
            _outliers.AddRange(report.Least > 0 ? [report] : []);
            return;
        }

        SeriesLayout series = model.Series[report.Series];
        SeriesRecord record = _series[report.Series];
        (PseudoMeasurement linear, double predictionVariance, OutlierGate gate) = Linearise(measurement);
        int streak = gate.StreakAfter(record.Streak);
        bool isMistake = gate.IsExceeded && series.IsPositive && gate.Innovation > LargestBelievedRise;
        bool isOutlier = OutlierGate.IsOutlier(streak) || isMistake;
        _outliers.AddRange(isOutlier ? [report] : []);

        // The members say little of what lies beyond the gate, so a report that is believed moves them no further than to there.
        double variance =
            isOutlier ? gate.InflatedVariance : (predictionVariance + linear.Variance) * Math.Sqrt(Math.Max(gate.Ratio, 1));
        double noiseVariance = Math.Max(variance - predictionVariance, 0);
        analysis.Condition(BlockOf(measurement), measurement.Measured, gate.Innovation, noiseVariance);

        VarianceScale scale = record.Scale;
        Disturbances past =
            scale.PastWith(Disturbances.Of(linear, isOutlier, gate.Innovation / variance, 1 / variance, scale.Value));
        (double least, double largest) = VarianceScale.NoiseBounds(series);
        double next = VarianceScale.Estimate([past], scale.LowestNext(least), largest);
        _series[report.Series] = record with { Scale = new VarianceScale(next, past), Streak = streak };
    }

    /// <summary>Linearises a report at the mode of its own posterior, which Gauss-Newton steps find.</summary>
    private (PseudoMeasurement Linear, double PredictionVariance, OutlierGate Gate) Linearise(Measurement measurement)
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

        double innovation = (position + linear.Residual - predicted) / (series.IsPositive ? 1 : measurement.IntervalRatio);
        return (linear, variance, new OutlierGate(innovation, variance + linear.GateVariance));

        PseudoMeasurement At(double point) =>
            (measurement with { Position = point }).Linearise(noise, limit, predicted, variance);
    }
}
