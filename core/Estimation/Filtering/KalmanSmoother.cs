using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// A Kalman filter and smoother over a window as it is linearised: one Gauss-Newton step. The smoother runs on adjoints
/// (Bryson and Frazier), so it inverts nothing, and variables that are known exactly do no harm.
/// </summary>
internal sealed class KalmanSmoother
{
    /// <summary>Standard deviations from its prediction past which a report loses weight.</summary>
    private const double OutlierScore = 3.5;

    /// <summary>So many outliers in a row on one side are a change that the model did not foresee.</summary>
    private const int Believed = 3;
    private readonly FilterModel _model;
    private readonly Window _window;
    private readonly Update[][] _updates;
    private readonly double[] _scratch;

    public KalmanSmoother(FilterModel model, Window window, IReadOnlyList<SeriesSummary> records)
    {
        (_model, _window, _scratch) = (model, window, new double[model.Size * model.Size]);
        _updates = new Update[window.Frames.Length][];
        (Posterior, AfterFirst) = (window.Arrival.Copy(), window);
        int[] streaks = [.. window.Streaks];
        for (int k = 0; k < _updates.Length; k++)
        {
            window.Frames[k].Stage.Carry(Posterior, window.DriftScale, _scratch);
            _updates[k] = Array.ConvertAll(window.Frames[k].Measurements, each => Measure(each, records, streaks));
            if (k == 0)
            {
                AfterFirst = window with { Arrival = Posterior.Copy(), Streaks = [.. streaks], Frames = window.Frames[1..] };
            }
        }
    }

    public Gaussian Posterior { get; }

    /// <summary>The window with its first frame taken into the arrival.</summary>
    public Window AfterFirst { get; }

    /// <summary>The reports of the last frame that were given less weight.</summary>
    public IEnumerable<RecordedReport> Outliers =>
        _window.Frames[^1].Measurements.Where((_, i) => _updates[^1][i].IsOutlier).Select(each => each.Report);

    /// <summary>The most likely variables at the start and at the end of each stage, given the whole window.</summary>
    public (double[] Start, double[] End)[] Smooth()
    {
        var path = new (double[] Start, double[] End)[_updates.Length];
        double[] adjoint = new double[_model.Size];
        for (int k = path.Length - 1; k >= 0; k--)
        {
            for (int i = _updates[k].Length - 1; i >= 0; i--)
            {
                _updates[k][i].Sum.AddTo(adjoint, _updates[k][i].Pull(adjoint));
            }

            path[k].End = adjoint;
            path[k].Start = Back(_window.Frames[k].Stage, adjoint);
            adjoint = [.. path[k].Start];
        }

        double[] variables = Dense.Times(_window.Arrival.Covariance, _model.Size, adjoint);
        Dense.AddScaled(variables, 1, _window.Arrival.Mean);
        for (int k = 0; k < path.Length; k++)
        {
            Stage stage = _window.Frames[k].Stage;
            Take(stage.Drift, _window.DriftScale, path[k].Start, variables);
            variables.CopyTo(path[k].Start, 0);
            stage.Carry(variables);
            Take(stage.Drift, _window.DriftScale, path[k].End, variables);
            Take(stage.Shocks, 1, path[k].End, variables);
            variables.CopyTo(path[k].End, 0);
        }

        return path;
    }

    /// <summary>For each of the window's scales, the smoothed disturbances of the first frame and of the others.</summary>
    public (Disturbances[] First, Disturbances[] Others) Disturbances()
    {
        int size = _model.Size;
        Disturbances[] first = new Disturbances[_window.Scales.Length], rest = new Disturbances[first.Length];
        (double[] adjoint, double[] information) = (new double[size], new double[size * size]);
        for (int k = _updates.Length - 1; k >= 0; k--)
        {
            (Disturbances[] sums, Frame frame) = (k == 0 ? first : rest, _window.Frames[k]);
            for (int i = _updates[k].Length - 1; i >= 0; i--)
            {
                int series = frame.Measurements[i].Report.Series;
                sums[series] += Unmeasure(_updates[k][i], _window.Scales[series].Value, adjoint, information);
            }

            sums[^1] += DriftAt(frame.Stage, adjoint, information);
            adjoint = Back(frame.Stage, adjoint);
            Dense.Sandwich(information, size, Dense.Transposed(frame.Stage.Jacobian, _model.Dynamic), _model.Dynamic, _scratch);
            sums[^1] += DriftAt(frame.Stage, adjoint, information);
        }

        return (first, rest);
    }

    private static void Take(NoiseTerm[] shocks, double scale, double[] adjoint, double[] variables)
    {
        foreach (NoiseTerm shock in shocks)
        {
            shock.Direction.AddTo(variables, scale * shock.Variance * shock.Direction.Of(adjoint));
        }
    }

    private static double[] Back(Stage stage, double[] adjoint)
    {
        int size = stage.From.Length;
        double[] earlier = [.. adjoint];
        Array.Clear(earlier, 0, size);
        for (int row = 0; row < size; row++)
        {
            Dense.AddScaled(earlier.AsSpan(0, size), adjoint[row], stage.Jacobian.AsSpan(row * size));
        }

        return earlier;
    }

    private Update Measure(Measurement measurement, IReadOnlyList<SeriesSummary> records, int[] streaks)
    {
        (int series, double value) = (measurement.Report.Series, measurement.Report.Value!.Value);
        var law = MeasurementNoise.Of(_model.Series[series], _window.Scales[series].Value, records[series]);
        bool isPositive = law.Series.IsPositive;
        double expected = measurement.PositionAt(Posterior.Mean, isPositive);
        if (isPositive && Coordinate.Logarithm.ValueAt(expected - 50) == 0)
        {
            // No estimate can move what the model holds at zero.
            return new Update(measurement.Sum, new double[_model.Size], 0, double.PositiveInfinity, 0, 0, value > 0);
        }

        (double residual, double noise, double usual, double share) =
            law.Linearise(value, measurement.Position, law.Unit(records[series]));
        double doubt = measurement.Report.Completeness.Variance;
        (noise, usual, share) = (noise + doubt, usual + doubt, doubt > 0 ? share * noise / (noise + doubt) : share);
        double error = (measurement.Position + residual - expected) / (isPositive ? 1 : measurement.Stretch);
        double own = Posterior.Variance(measurement.Sum), excess = error * error / (own + usual) / (OutlierScore * OutlierScore);
        int side = excess > 1 ? Math.Sign(error) : 0;
        streaks[series] = side == Math.Sign(streaks[series]) ? streaks[series] + side : side;
        bool isOutlier = side != 0 && Math.Abs(streaks[series]) < Believed;
        double variance = isOutlier ? (own + usual) * excess * excess : (own * (1 + 1e-9)) + noise;
        return new Update(
            measurement.Sum, Posterior.Condition(measurement.Sum, error, variance), error, variance, noise, share, isOutlier);
    }

    /// <summary>Takes the adjoint and its variance back to before a report, and gives that report's disturbance.</summary>
    private Disturbances Unmeasure(Update update, double scale, double[] adjoint, double[] information)
    {
        int size = _model.Size;
        double[] shared = Dense.Times(information, size, update.Gain);
        (double pull, double spread) = (update.Pull(adjoint), (1 / update.Variance) + Dense.Dot(update.Gain, shared));
        update.Sum.AddTo(adjoint, pull);
        update.Sum.AddOuterProductTo(information, size, spread);
        for (int row = 0; row < size; row++)
        {
            update.Sum.AddTo(information.AsSpan(row * size, size), -shared[row]);
        }

        for (int i = 0; i < update.Sum.Indices.Length; i++)
        {
            Dense.AddScaled(information.AsSpan(update.Sum.Indices[i] * size, size), -update.Sum.Weights[i], shared);
        }

        // An outlier counts as a large error, however large it is: one changes little, and many raise the scale quickly.
        double freedom = update.IsOutlier ? 1 : update.Noise * spread, most = OutlierScore * OutlierScore * freedom;
        double square = update.IsOutlier ? most : Math.Min(update.Noise * pull * pull, most);
        double weighted = update.Share * update.Share * freedom;
        return new Disturbances(scale * (weighted + (update.Share * (square - freedom))), weighted);
    }

    private Disturbances DriftAt(Stage stage, double[] adjoint, double[] information)
    {
        Disturbances sum = default;
        foreach (NoiseTerm shock in stage.Drift)
        {
            sum += _window.DriftScale * shock.Variance * new Disturbances(
                _window.DriftScale * Math.Pow(shock.Direction.Of(adjoint), 2), shock.Direction.QuadraticForm(information, _model.Size));
        }

        return sum;
    }

    private readonly record struct Update(
        Combination Sum, double[] Gain, double Error, double Variance, double Noise, double Share, bool IsOutlier)
    {
        public double Pull(double[] adjoint) => (Error / Variance) - Dense.Dot(Gain, adjoint);
    }
}
