using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using static System.FormattableString;

namespace EpiMpc.Estimation.Filtering;

/// <summary>How hard the filter works. One stage and one pass make it a plain extended Kalman filter.</summary>
/// <param name="Stages">The length of the window. Sixteen daily steps span a usual delay and a generation or two.</param>
/// <param name="Passes">The most Gauss-Newton steps for one epoch. Twenty leave twelve for halved steps to end a swing.</param>
internal sealed record FilterEffort(int Stages = 16, int Passes = 20)
{
    public static FilterEffort Default { get; } = new();
}

/// <summary>
/// Estimates a model's variables from reports. One thread uses it. The model is:
/// <list type="number">
/// <item>The variables x are the states, estimated parameters, delay states, readings and weekday factors of
/// <see cref="FilterModel"/>, each on its own <see cref="Coordinate"/>. Their prior is normal.</item>
/// <item>From one <see cref="Epoch"/> to the next, x(k) = f(x(k - 1)) + w(k), where f integrates the scenario under the
/// controls that were applied. The process noise w ~ N(0, Q) is the parameters' drift, <c>model.noise</c>, and a slow change
/// of the weekday factors.</item>
/// <item>A report has the mean μ = p exp(h'x), where h picks its reading and weekday factors, and p is its completeness from
/// the <see cref="ReportingTriangle"/>. A series that can be negative has μ = h'x.</item>
/// <item>The report scatters about μ by its <see cref="MeasurementNoise"/>, and is now and then an outlier.</item>
/// <item>The drift's variance and each series' are the scenario's, times a scale that is learnt.</item>
/// </list>
/// A step predicts the new epoch (<see cref="Predictor"/>), iterates a Kalman smoother over a window of the latest ones
/// (<see cref="IteratedUpdate"/>), adapts the scales (<see cref="NoiseAdaptation"/>) and moves the window on. That is
/// moving-horizon estimation with a Kalman arrival cost (Rao, Rawlings and Mayne, IEEE Transactions on Automatic Control 48(2),
/// 2003).
/// </summary>
internal sealed class IteratedKalmanFilter(FilterModel model, FilterEffort effort, Propagator propagator, AppliedHistory applied)
{
    /// <summary>A report is impossible only past this factor, which leaves room for rates and shares that are far off.</summary>
    private const double ImpossibleExcess = 10;

    /// <summary>
    /// Bounds take longer than values to show a turn, so a window that is half censored grows by this factor. In simulated
    /// outbreaks that fall below a limit, it removes the lag behind the estimate from the exact counts.
    /// </summary>
    private const double CensoredLengthening = 1.4;
    private readonly Predictor _predictor = new(model, propagator, applied);
    private readonly IteratedUpdate _update = new(model, effort.Passes, propagator, applied);

    /// <summary>The prior's checkpoint, at t = 0.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public Checkpoint Open()
    {
        Stage initial = propagator.Require(new Leg(0, 0, []) { IsInitial = true }, model.Prior.Mean, applied);
        var window = new Window(
            model.Prior, [.. new int[model.Series.Length]], [new Frame(initial, [])], NoiseAdaptation.Initial(model));
        ImmutableArray<SeriesSummary> summaries = [.. model.Series.Select(_ => new SeriesSummary())];
        return new Checkpoint(new KalmanSmoother(model, window, summaries).Posterior, window, summaries);
    }

    /// <summary>Goes on to the next epoch. The result depends on the arguments and the applied controls alone.</summary>
    /// <exception cref="NoSolutionException">The model cannot be integrated, or the estimate is not finite.</exception>
    public (Checkpoint Next, Anomalies Anomalies) Step(Checkpoint last, Epoch epoch)
    {
        (Frame frame, SeriesSummary[] summaries) = _predictor.Predict(last, epoch);
        Measurement[] impossible = Array.FindAll(frame.Measurements, each => IsImpossible(each, frame.Stage));
        foreach (int series in impossible.Select(each => each.Report.Series))
        {
            summaries[series] = summaries[series] with { Largest = last.Series[series].Largest };
        }

        frame = frame with { Measurements = [.. frame.Measurements.Except(impossible)] };
        (KalmanSmoother smoother, Anomalies anomalies) = Update(last, frame, summaries);
        if (!Dense.AreFinite(smoother.Posterior.Mean) || !Dense.AreFinite(smoother.Posterior.Covariance))
        {
            throw new NoSolutionException(Invariant($"the estimate is not finite at t = {epoch.Time:G6}"));
        }

        var next = new Checkpoint(smoother.Posterior, MovedOn(smoother), [.. summaries])
        {
            Steps = last.Steps + 1,
            Reports = last.Reports + frame.Measurements.Length,
        };
        return (next, anomalies with { Impossible = [.. impossible.Select(each => each.Report)] });
    }

    /// <summary>Conditions on a frame's measurements.</summary>
    private (KalmanSmoother Smoother, Anomalies Anomalies) Update(Checkpoint last, Frame frame, SeriesSummary[] summaries)
    {
        (KalmanSmoother smoother, bool hasDiverged) = _update.Run(last.Window.With(frame), summaries);

        // An outlier among the first reports more likely shows a wrong initial state than a wrong report.
        RecordedReport[] overruling = [];
        if (last.Reports == 0 && smoother.Outliers.FirstOrDefault(report => report.Least > 0) is { } contrary
            && _predictor.ScaledTo(frame, contrary) is { } scaled)
        {
            (smoother, hasDiverged) = _update.Run(last.Window.With(scaled), summaries);
            overruling = [contrary];
        }

        if (!hasDiverged)
        {
            return (smoother, new Anomalies([.. smoother.Outliers], [], overruling));
        }

        // No path of the model fits the reports, so they are left out.
        Window without = last.Window.With(frame with { Measurements = [] }) with
        {
            Scales = NoiseAdaptation.AfterUnfitted(last.Window.Scales, frame.Measurements),
        };
        RecordedReport[] unfitted = [.. frame.Measurements.Select(each => each.Report)];
        return (new KalmanSmoother(model, without, summaries), new Anomalies(unfitted, [], []));
    }

    /// <summary>The length at which a window is full. One that has grown keeps its length.</summary>
    private int StagesFor(Window window)
    {
        int censored = window.Frames.Count(frame => Array.Exists(frame.Measurements, each => each.Report.Value is null));
        return 2 * censored >= window.Frames.Length ? (int)(CensoredLengthening * effort.Stages) : effort.Stages;
    }

    /// <summary>The window for the next step. A full one passes its first frame into the arrival cost.</summary>
    private Window MovedOn(KalmanSmoother smoother)
    {
        int frames = smoother.Window.Frames.Length;
        bool isFull = frames >= StagesFor(smoother.Window) && frames > 1;
        Window window = isFull ? smoother.AfterFirst : smoother.Window;
        return window with { Scales = NoiseAdaptation.Next(model, smoother, isFull) };
    }

    /// <summary>
    /// Whether a report exceeds all the states together, and so would the infected that it takes. Where the infected are most
    /// of the states, the model has no population to go by.
    /// </summary>
    private bool IsImpossible(Measurement measurement, Stage stage)
    {
        double[] states = [.. model.Scenario.States.Select((_, i) => Math.Abs(model.Coordinates[i].ValueAt(stage.To[i])))];
        double population = states.Sum();
        double value = measurement.Report.Least;
        return value > population
            && model.Outbreak?.Indices.Sum(states.ElementAtOrDefault) is { } infected
            && 2 * infected < population
            && Math.Log(value * infected / population) - measurement.Position > Math.Log(ImpossibleExcess);
    }
}
