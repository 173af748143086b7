using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>How hard the filter works. One stage and one pass make it a plain extended Kalman filter.</summary>
/// <param name="Stages">The length of the window that is linearised anew.</param>
/// <param name="Passes">The most Gauss-Newton steps for one report.</param>
internal sealed record FilterEffort(int Stages = 16, int Passes = 20)
{
    public static FilterEffort Default { get; } = new();
}

/// <summary>The reports of one step that the filter did not expect.</summary>
/// <param name="Outliers">They were given little weight.</param>
/// <param name="Impossible">They were left out.</param>
/// <param name="Overruling">A first report that overruled the size of the outbreak at the start.</param>
internal sealed record Anomalies(RecordedReport[] Outliers, RecordedReport[] Impossible, RecordedReport? Overruling);

/// <summary>
/// An iterated Kalman filter and smoother over a trailing window, which is moving-horizon estimation by Gauss-Newton steps
/// with multiple shooting. One thread uses it.
/// </summary>
internal sealed class IteratedKalmanFilter(FilterModel model, FilterEffort effort, Propagator propagator, AppliedHistory applied)
{
    /// <summary>How far, relatively, a stage's estimate may be from where it was linearised.</summary>
    private const double Settled = 0.05;
    private const double LongestMove = 1.5;
    private const double LargestScale = 1e8;

    /// <summary>Leaves room for rates and reported shares that are still far off.</summary>
    private const double ImpossibleExcess = 10;

    /// <summary>Expected reports below this many units tell nothing, so the outbreak is held there for its return.</summary>
    private const double Visible = 0.1;

    /// <summary>What each further report leaves of the past's say in a scale.</summary>
    private const double Memory = 0.99;

    /// <summary>The degrees of freedom that the scenario's own figure counts for.</summary>
    private static readonly Disturbances Stated = new(3, 3);

    public Checkpoint Open()
    {
        Stage opening = propagator.Require(new Leg(0, 0, []) { IsOpening = true }, model.Prior.Mean, applied);
        var window = new Window(
            model.Prior, [.. new int[model.Series.Length]], [new Frame(opening, [])],
            [.. Enumerable.Repeat(new VarianceScale(1, default), model.Series.Length + 1)]);
        ImmutableArray<SeriesSummary> records = [.. model.Series.Select(_ => new SeriesSummary())];
        return new Checkpoint(new KalmanSmoother(model, window, records).Posterior, window, records);
    }

    /// <summary>Goes on to the next time at which something is reported or a count begins.</summary>
    public (Checkpoint Next, Anomalies Anomalies) Step(Checkpoint last, Epoch epoch)
    {
        SeriesSummary[] records = [.. last.Series];
        Frame frame = NextFrame(last, epoch, records);
        Measurement[] impossible = Array.FindAll(frame.Measurements, each => IsImpossible(each, frame.Stage));
        foreach (int series in impossible.Select(each => each.Report.Series))
        {
            records[series] = records[series] with { Largest = last.Series[series].Largest };
        }

        frame = frame with { Measurements = [.. frame.Measurements.Except(impossible)] };
        (Window window, KalmanSmoother pass, bool isLost) = Settle(last.Window, frame, records);
        RecordedReport? contrary = last.Reports == 0 ? pass.Outliers.FirstOrDefault(report => report.Value > 0) : null;
        Frame? resized = contrary is null ? null : Resized(frame, contrary);
        if (resized is not null)
        {
            (window, pass, isLost) = Settle(last.Window, resized, records);
        }

        if (isLost)
        {
            window = WithoutReports(last.Window, frame);
            (pass, resized) = (new KalmanSmoother(model, window, records), null);
        }

        bool isFull = window.Frames.Length >= effort.Stages && window.Frames.Length > 1;
        var next = new Checkpoint(
            pass.Posterior, (isFull ? pass.AfterFirst : window) with { Scales = Rescale(window, pass, isFull) }, [.. records])
        {
            Steps = last.Steps + 1,
            Reports = last.Reports + frame.Measurements.Length,
        };
        var anomalies = new Anomalies(
            [.. isLost ? frame.Measurements.Select(each => each.Report) : pass.Outliers],
            [.. impossible.Select(each => each.Report)], resized is null ? null : contrary);
        return double.IsFinite(pass.Posterior.Mean.Sum() + pass.Posterior.Covariance.Sum())
            ? (next, anomalies)
            : throw new NoSolutionException(FormattableString.Invariant($"the estimate is not finite at t = {epoch.Time:G6}"));
    }

    /// <summary>Where no path of the model fits the reports, they are left out and their series taken to be noisier.</summary>
    private static Window WithoutReports(Window window, Frame frame) => window with
    {
        Frames = window.Frames.Add(frame with { Measurements = [] }),
        Scales =
        [
            .. window.Scales.Select((scale, series) => frame.Measurements.Any(each => each.Report.Series == series)
                ? new VarianceScale(Math.Min(4 * scale.Value, LargestScale), scale.Past + new Disturbances(12 * scale.Value, 1))
                : scale),
        ],
    };

    private Frame NextFrame(Checkpoint last, Epoch epoch, SeriesSummary[] records)
    {
        int[] restarted =
        [
            .. Enumerable.Range(0, records.Length).Where(series => model.Series[series].Observation.IsCount
                && (epoch.Begun.Contains(series) || records[series].LastEnd == last.Time)),
        ];
        Array.ForEach(restarted, series => records[series] = records[series] with { CountingSince = last.Time });
        var leg = new Leg(last.Time, epoch.Time, Array.ConvertAll(restarted, series => model.Series[series].Reading));
        Stage stage = propagator.Require(leg, last.Posterior.Mean, applied);
        epoch.Used.ForEach(report => records[report.Series] = Remember(report, last, stage, records[report.Series]));

        double visibility = records.Max(record => record.Visibility);
        if (model.Outbreak is not null && visibility is > 0 and < Visible && last.Series.Any(each => each.Visibility >= Visible)
            && epoch.Used.MaxBy(report => records[report.Series].Visibility) is { Series: var clearest }
            && records[clearest].Visibility > 0)
        {
            int reading = model.Series[clearest].Reading;
            var hold = new Reseeding(reading, stage.To[reading] + Math.Log(Visible / visibility), [.. Strays(last.Posterior)]);
            stage = propagator.Linearise(leg with { Reseeding = hold }, last.Posterior.Mean, applied) ?? stage;
            records[clearest] = records[clearest] with { Visibility = Visible };
        }

        double[] expected = [.. stage.To, .. last.Posterior.Mean.AsSpan(model.Dynamic)];
        return new Frame(stage, [.. epoch.Used.Select(report => MeasurementOf(report, records[report.Series], expected))]);
    }

    /// <summary>The frame with the outbreak scaled to a report, for a start that no drift could make up for.</summary>
    private Frame? Resized(Frame frame, RecordedReport report)
    {
        Measurement measured = frame.Measurements.First(each => each.Report == report);
        int reading = model.Series[report.Series].Reading;
        double shift = Math.Log(report.Value!.Value) - measured.Position;
        Leg leg = frame.Stage.Leg with { Reseeding = new Reseeding(reading, frame.Stage.To[reading] + shift, []) };
        return model.Outbreak is not null && Coordinate.Logarithm.ValueAt(frame.Stage.To[reading]) > 0
            && propagator.Linearise(leg, frame.Stage.From, applied) is { } stage
            ? new Frame(stage, Array.ConvertAll(frame.Measurements, each => each with { Position = each.Position + shift }))
            : null;
    }

    /// <summary>
    /// Whether a report exceeds all the states together, and so would the infected that it takes. Where the infected are most
    /// of the states, the model has no population to go by.
    /// </summary>
    private bool IsImpossible(Measurement measurement, Stage stage)
    {
        double[] states = [.. model.Scenario.States.Select((_, i) => Math.Abs(model.Coordinates[i].ValueAt(stage.To[i])))];
        double all = states.Sum(), value = measurement.Report.Value!.Value;
        return value > all && model.Outbreak?.Indices.Sum(states.ElementAtOrDefault) is { } infected && 2 * infected < all
            && Math.Log(value * infected / all) - measurement.Position > Math.Log(ImpossibleExcess);
    }

    private IEnumerable<(EstimatedParameter Parameter, double Position)> Strays(Gaussian belief) =>
        from parameter in model.Parameters
        let mean = model.Prior.Mean[parameter.Index]
        let reach = 2 * Math.Max(parameter.PriorDeviation, 0.5)
        where parameter.Settings.Drift > 0 && !model.Coordinates[parameter.Index].IsLinear
            && (Math.Abs(belief.Mean[parameter.Index] - mean) > 1.25 * reach || belief.Deviation(parameter.Index) > 0.75 * reach)
        select (parameter, Math.Clamp(belief.Mean[parameter.Index], mean - reach, mean + reach));

    private SeriesSummary Remember(RecordedReport report, Checkpoint last, Stage stage, SeriesSummary record)
    {
        (SeriesLayout series, double value) = (model.Series[report.Series], report.Value!.Value);
        double unit = last.NoiseOf(model, report.Series).Unit(record);
        return record with
        {
            LastEnd = report.End,
            Spacing = series.Observation.IsCount ? report.End - report.Start : report.End - record.LastEnd,
            Smallest = value > 0 ? Math.Min(record.Smallest, value) : record.Smallest,
            Largest = Math.Max(record.Largest, Math.Abs(value)),
            Visibility = unit > 0 ? model.Coordinates[series.Reading].ValueAt(stage.To[series.Reading]) / unit : Visible,
        };
    }

    private Measurement MeasurementOf(RecordedReport report, SeriesSummary record, double[] expected)
    {
        SeriesLayout series = model.Series[report.Series];
        double stretch = series.Observation.IsCount ? (report.End - report.Start) / (report.End - record.CountingSince) : 1;
        Combination sum = series.Measured(report.Start * model.Days, report.End * model.Days);
        var measurement = new Measurement(report, sum, stretch, 0);
        return measurement with { Position = measurement.PositionAt(expected, series.IsPositive) };
    }

    /// <summary>Linearises again wherever the smoothed path has moved, until it stays.</summary>
    /// <returns>Also whether it was still far from staying when the passes ran out.</returns>
    private (Window Window, KalmanSmoother Pass, bool IsLost) Settle(Window window, Frame newest, SeriesSummary[] records)
    {
        window = window with { Frames = window.Frames.Add(newest) };
        for (int passes = 1; ; passes++)
        {
            var pass = new KalmanSmoother(model, window, records);
            (double[] Start, double[] End)[] path = pass.Smooth();
            double[] moves = [.. window.Frames.Select((frame, k) => Move(frame.Stage, path[k].Start))];
            double longest = Math.Max(moves.Max(), window.Frames.Select((frame, k) => Move(frame, path[k].End)).Max());
            if (!(longest > Settled) || passes >= effort.Passes)
            {
                return (window, pass, passes > 1 && !(longest < LongestMove));
            }

            // Late steps are halved, which ends a swing between two linearisations.
            double step = Math.Clamp(LongestMove / longest, 0.2, passes > 8 ? 0.5 : 1);
            window = window with
            {
                Frames =
                [
                    .. window.Frames.Select((frame, k) => new Frame(
                        moves[k] > Settled / 2 ? Moved(frame.Stage, path[k].Start, step) : frame.Stage,
                        Array.ConvertAll(frame.Measurements, each =>
                            each with { Position = double.Lerp(each.Position, PositionOf(each, path[k].End), step) }))),
                ],
            };
        }
    }

    private double PositionOf(Measurement measurement, double[] variables) =>
        measurement.PositionAt(variables, model.Series[measurement.Report.Series].IsPositive);

    private double Move(Frame frame, double[] end) => frame.Measurements
        .Select(each => model.Series[each.Report.Series].IsPositive ? Math.Abs(PositionOf(each, end) - each.Position) : 0)
        .DefaultIfEmpty().Max();

    private double Move(Stage stage, double[] start)
    {
        double longest = 0;
        for (int i = 0; i < model.Dynamic; i++)
        {
            longest = stage.Leg.Restarted.Contains(i)
                ? longest
                : Math.Max(longest, model.Coordinates[i].Distance(stage.From[i], start[i]));
        }

        return longest;
    }

    private Stage Moved(Stage stage, double[] start, double step)
    {
        double[] from = [.. stage.From.Select((position, i) => double.Lerp(position, start[i], step))];
        return propagator.Linearise(stage.Leg, from, applied) ?? stage;
    }

    /// <summary>One step towards the scales under which the reports are most likely.</summary>
    private ImmutableArray<VarianceScale> Rescale(Window window, KalmanSmoother pass, bool isFull)
    {
        (Disturbances[] first, Disturbances[] rest) = pass.Disturbances();
        return
        [
            .. window.Scales.Select((scale, i) =>
            {
                bool isDrift = i == model.Series.Length;
                double least = isDrift ? 0.1 : model.Series[i].Observation.Noise?.Distribution == "poisson" ? 1 : 0.01;
                Disturbances all = Stated + scale.Past + first[i] + rest[i];
                return new VarianceScale(
                    Math.Clamp(all.Squares / all.Freedom, Math.Max(least, scale.Value / 2), isDrift ? 100 : LargestScale),
                    isFull && first[i].Freedom > 0 ? (Memory * scale.Past) + first[i] : scale.Past);
            }),
        ];
    }
}
