using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>The most probable variables at the start and the end of a stage, given the whole window.</summary>
internal readonly record struct SmoothedStage(double[] Start, double[] End);

/// <summary>
/// A Kalman filter and smoother over a window as it is linearised, one measurement at a time.
/// <list type="number">
/// <item>The constructor filters forwards. A stage with the Jacobian F predicts P = FPF' + Q. A measurement h with the noise
/// variance R has the innovation v, the innovation variance S = h'Ph + R and the Kalman gain K = Ph / S.</item>
/// <item>An adjoint r goes backwards from zero. A measurement has the smoothing error u = v/S - K'r, and adds hu to r. A stage
/// turns r into F'r.</item>
/// <item>The smoothed path starts at m + Pr, and each stage's smoothed process noise is Qr.</item>
/// <item>The adjoint's variance N goes backwards too. A smoothing error has the variance D = 1/S + K'NK, its measurement adds
/// Dhh' - hK'N - NKh' to N, and a stage turns N into F'NF.</item>
/// </list>
/// No matrix is inverted, so variables that are known exactly do no harm. See Durbin and Koopman, Time Series Analysis by State
/// Space Methods (2nd edition, 2012), sections 4.4 to 4.6 and 6.4.
/// </summary>
internal sealed class KalmanSmoother
{
    /// <summary>Inflating h'Ph by this factor keeps the covariance positive under a measurement that is all but exact.</summary>
    private const double RoundingGuard = 1 + 1e-9;

    private readonly FilterModel _model;
    private readonly KalmanUpdate[][] _updates;
    private readonly double[] _scratch;

    public KalmanSmoother(FilterModel model, Window window, IReadOnlyList<SeriesSummary> summaries)
    {
        _model = model;
        _scratch = new double[model.Size * model.Size];
        _updates = new KalmanUpdate[window.Frames.Length][];
        Window = window;
        AfterFirst = window;
        Posterior = window.Arrival.Copy();
        int[] streaks = [.. window.Streaks];
        for (int k = 0; k < _updates.Length; k++)
        {
            window.Frames[k].Stage.Predict(Posterior, window.DriftScale, _scratch);
            _updates[k] = Array.ConvertAll(window.Frames[k].Measurements, each => Update(each, summaries, streaks));
            if (k == 0)
            {
                AfterFirst = window with { Arrival = Posterior.Copy(), Streaks = [.. streaks], Frames = window.Frames[1..] };
            }
        }
    }

    public Window Window { get; }

    /// <summary>The variables at the window's end.</summary>
    public Gaussian Posterior { get; }

    /// <summary>The window with its first frame taken into the arrival cost.</summary>
    public Window AfterFirst { get; }

    /// <summary>The reports of the last frame that were given less weight.</summary>
    public IEnumerable<RecordedReport> Outliers =>
        Window.Frames[^1].Measurements.Where((_, i) => _updates[^1][i].IsOutlier).Select(each => each.Report);

    /// <summary>Takes the second and third steps.</summary>
    public SmoothedStage[] SmoothStates()
    {
        // Each pair of arrays holds the adjoints on the way back, and is overwritten with the variables on the way forth.
        var path = new SmoothedStage[_updates.Length];
        double[] adjoint = new double[_model.Size];
        for (int k = path.Length - 1; k >= 0; k--)
        {
            for (int i = _updates[k].Length - 1; i >= 0; i--)
            {
                _updates[k][i].Measured.AddTo(adjoint, _updates[k][i].SmoothingError(adjoint));
            }

            path[k] = new SmoothedStage(Window.Frames[k].Stage.AdjointAtStart(adjoint), adjoint);
            adjoint = [.. path[k].Start];
        }

        double[] variables = Dense.Times(Window.Arrival.Covariance, _model.Size, adjoint);
        Dense.AddScaled(variables, 1, Window.Arrival.Mean);
        for (int k = 0; k < path.Length; k++)
        {
            Stage stage = Window.Frames[k].Stage;
            NoiseTerm.AddProduct(stage.Drift, Window.DriftScale, path[k].Start, variables);
            variables.CopyTo(path[k].Start, 0);
            stage.Predict(variables);
            NoiseTerm.AddProduct(stage.Drift, Window.DriftScale, path[k].End, variables);
            NoiseTerm.AddProduct(stage.OtherNoise, 1, path[k].End, variables);
            variables.CopyTo(path[k].End, 0);
        }

        return path;
    }

    /// <summary>Takes the second and fourth steps.</summary>
    /// <returns>For each of the window's scales, the smoothed disturbances of the first frame and of the others.</returns>
    public (Disturbances[] First, Disturbances[] Others) SmoothDisturbances()
    {
        int size = _model.Size;
        var first = new Disturbances[Window.Scales.Length];
        var others = new Disturbances[Window.Scales.Length];
        double[] adjoint = new double[size];
        double[] adjointVariance = new double[size * size];
        for (int k = _updates.Length - 1; k >= 0; k--)
        {
            Disturbances[] sums = k == 0 ? first : others;
            Frame frame = Window.Frames[k];
            for (int i = _updates[k].Length - 1; i >= 0; i--)
            {
                int series = frame.Measurements[i].Report.Series;
                KalmanUpdate update = _updates[k][i];
                (double error, double variance) = StepBack(update, adjoint, adjointVariance);
                sums[series] += Disturbances.Of(update.Linear, update.IsOutlier, error, variance, Window.Scales[series].Value);
            }

            sums[^1] += DriftDisturbance(frame.Stage, adjoint, adjointVariance);
            adjoint = frame.Stage.AdjointAtStart(adjoint);
            frame.Stage.CarryBack(adjointVariance, size, _scratch);
            sums[^1] += DriftDisturbance(frame.Stage, adjoint, adjointVariance);
        }

        return (first, others);
    }

    /// <summary>Conditions <see cref="Posterior"/> on one measurement, and counts it in its series' streak.</summary>
    private KalmanUpdate Update(Measurement measurement, IReadOnlyList<SeriesSummary> summaries, int[] streaks)
    {
        int series = measurement.Report.Series;
        bool isPositive = _model.Series[series].IsPositive;
        double predicted = measurement.PositionAt(Posterior.Mean, isPositive);
        if (isPositive && Measurement.IsAtZero(predicted))
        {
            // No estimate can move what the model holds at zero, so the gain is zero.
            return new KalmanUpdate(measurement.Measured, new double[_model.Size], 0, double.PositiveInfinity)
            {
                IsOutlier = measurement.Report.Least > 0,
            };
        }

        var noise = MeasurementNoise.Of(_model.Series[series], Window.Scales[series].Value, summaries[series]);
        double detectionLimit = noise.DetectionLimit(summaries[series]);
        double predictionVariance = Posterior.Variance(measurement.Measured);
        PseudoMeasurement linear = measurement.Linearise(noise, detectionLimit, predicted, predictionVariance);
        double innovation = (measurement.Position + linear.Residual - predicted) / (isPositive ? 1 : measurement.IntervalRatio);

        var gate = new OutlierGate(innovation, predictionVariance + linear.GateVariance);
        streaks[series] = gate.StreakAfter(streaks[series]);
        bool isOutlier = OutlierGate.IsOutlier(streaks[series]);
        double innovationVariance = isOutlier ? gate.InflatedVariance : (predictionVariance * RoundingGuard) + linear.Variance;
        double[] gain = Posterior.Condition(measurement.Measured, innovation, innovationVariance);
        return new(measurement.Measured, gain, innovation, innovationVariance) { Linear = linear, IsOutlier = isOutlier };
    }

    /// <summary>Takes the adjoint r and its variance N back to before a measurement.</summary>
    /// <returns>The smoothing error u and its variance D.</returns>
    private (double Error, double Variance) StepBack(KalmanUpdate update, double[] adjoint, double[] adjointVariance)
    {
        int size = _model.Size;
        SparseVector measured = update.Measured;
        Span<double> varianceTimesGain = _scratch.AsSpan(0, size);
        Dense.CombineRows(update.Gain, adjointVariance, size, varianceTimesGain);
        double error = update.SmoothingError(adjoint);
        double errorVariance = (1 / update.InnovationVariance) + Dense.Dot(update.Gain, varianceTimesGain);
        measured.AddTo(adjoint, error);
        measured.AddOuterProductTo(adjointVariance, size, errorVariance);
        measured.SubtractSymmetricProductFrom(adjointVariance, varianceTimesGain);
        return (error, errorVariance);
    }

    /// <summary>A term of variance q along g has the squared disturbance q(g'r)², with the degrees of freedom q g'Ng.</summary>
    private Disturbances DriftDisturbance(Stage stage, double[] adjoint, double[] adjointVariance)
    {
        Disturbances sum = default;
        foreach (NoiseTerm term in stage.Drift)
        {
            double along = term.Direction.Dot(adjoint);
            double square = Window.DriftScale * along * along;
            double freedom = term.Direction.QuadraticForm(adjointVariance, _model.Size);
            sum += Window.DriftScale * term.Variance * new Disturbances(square, freedom);
        }

        return sum;
    }

    /// <summary>What the backward pass needs of one measurement: h, K, v and S.</summary>
    private readonly record struct KalmanUpdate(
        SparseVector Measured, double[] Gain, double Innovation, double InnovationVariance)
    {
        public PseudoMeasurement Linear { get; init; }

        public bool IsOutlier { get; init; }

        public double SmoothingError(double[] adjoint) => (Innovation / InnovationVariance) - Dense.Dot(Gain, adjoint);
    }
}
