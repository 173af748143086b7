using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;
using EpiMpc.Estimation.Transitions;
using EpiMpc.Numerics;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Prediction;

/// <summary>
/// How far off the estimates are now, and will be once the coming samples have arrived. A Kalman filter's covariance does not
/// depend on the values that are measured, so it can be worked out in advance along a plan.
/// </summary>
internal sealed class FutureErrors
{
    // The covariance settles within a few delays and generations, so after this many updates it is taken to stay.
    private const int MostUpdates = 24;

    // Times that differ by less than this share of a period differ by rounding alone.
    private const double TimeTolerance = 1e-6;

    private readonly FilterModel _model;
    private readonly double _period;
    private readonly List<(double Time, Gaussian Errors)> _errors = [];

    /// <param name="posterior">What is known now.</param>
    /// <param name="model">
    /// Has the states and the estimated parameters, which may be followed by more. It observes nothing.
    /// </param>
    /// <param name="applied">The controls that are expected from now on.</param>
    /// <param name="cancellation">Stops the work with an exception.</param>
    public FutureErrors(Posterior posterior, FilterModel model, Schedule applied, CancellationToken cancellation)
    {
        _model = model;
        _period = model.Scenario.Period;
        if (posterior is ReportPosterior ofReports)
        {
            DriftScale = Math.Max(1, ofReports.History.Last.Window.DriftScale);
            FollowReports(ofReports, applied, cancellation);
        }
        else
        {
            FollowStates((StatePosterior)posterior, applied, cancellation);
        }
    }

    /// <summary>
    /// How much the data have raised the variance of the drift. A steady past may not last, so they cannot lower it.
    /// </summary>
    public double DriftScale { get; } = 1;

    /// <summary>
    /// A copy of the distribution at the last sample up to a time, on the model's coordinates. Only the present one has a mean
    /// that matters. Variables that the posterior lacks are zero.
    /// </summary>
    public Gaussian At(double time) => _errors.FindLast(each => each.Time <= time + (TimeTolerance * _period)).Errors.Copy();

    private static void Measure(Gaussian distribution, SparseVector measured, double variance)
    {
        double innovationVariance = distribution.Variance(measured) + variance;
        if (innovationVariance > 0 && double.IsFinite(innovationVariance))
        {
            distribution.Condition(measured, innovation: 0, innovationVariance);
        }
    }

    /// <summary>Takes a distribution through legs of one length, and lets the caller update it after each.</summary>
    private void Follow(
        FilterModel model, Gaussian distribution, Schedule applied, double length, Action<double> update,
        CancellationToken cancellation)
    {
        var propagator = new Propagator(model, cancellation);
        var controls = AppliedHistory.Of(applied);
        int[] counts = [.. model.Series.Where(series => series.Observation.IsCount).Select(series => series.Reading)];
        double[] scratch = new double[model.Size * model.Size];
        for (int k = 1; k <= MostUpdates && applied.Start + (k * length) < applied.End; k++)
        {
            var leg = new Leg(applied.Start + ((k - 1) * length), applied.Start + (k * length), counts);
            if (propagator.Linearise(leg, distribution.Mean, controls) is not { } stage)
            {
                return;
            }

            stage.Predict(distribution, DriftScale, scratch);
            update(leg.End);
        }
    }

    /// <summary>The reports of each half period count as one. Over so many days, the weekday factors all but cancel.</summary>
    private void FollowReports(ReportPosterior posterior, Schedule applied, CancellationToken cancellation)
    {
        FilterModel filter = posterior.History.Model;
        Checkpoint last = posterior.History.Last;
        Gaussian distribution = posterior.Distribution!.Copy();

        // Until a series has reported, it is expected as often as the others, or else daily.
        double usualSpacing = last.Series.Min(summary => summary.Spacing) ?? Math.Min(1 / filter.Days, _period);
        double length = usualSpacing <= _period / 2 ? _period / 2 : _period;
        Keep(applied.Start);
        Follow(filter, distribution, applied, length, Update, cancellation);

        void Update(double time)
        {
            foreach ((int i, SeriesLayout series) in filter.Series.Index())
            {
                // A series that is silent while others report is not counted on.
                if (last.Series[i].LastEnd is not null || last.Reports == 0)
                {
                    double reports = length / (last.Series[i].Spacing ?? usualSpacing);
                    Measure(distribution, SparseVector.Ones(series.Reading), VarianceOf(i, reports));
                }
            }

            Keep(time);
        }

        double VarianceOf(int index, double reports) => last.NoiseOf(filter, index)
            .VarianceOfMean(reports, distribution.Mean[filter.Series[index].Reading], last.Series[index]);

        void Keep(double time)
        {
            double[] values = filter.PointAt(distribution.Mean, [], time)[..filter.Names.Length];
            double[] slopes = [.. values.Select((value, i) => filter.Coordinates[i].Slope(value))];
            Gaussian errors = OnModel(values, (i, j) => slopes[i] * slopes[j] * distribution.Covariance[(i * filter.Size) + j]);
            _errors.Add((time, errors));
        }
    }

    /// <summary>A plan starts from the state as it was sampled, so its error is that sample's alone.</summary>
    private void FollowStates(StatePosterior posterior, Schedule applied, CancellationToken cancellation)
    {
        int states = posterior.State.Length;
        double noise = NoiseHypothesis.ExpectedNoise(posterior.Mixture.Best.Noise, _model.Scenario);
        Gaussian distribution = OfParameters(posterior);
        for (int i = 0; i < states; i++)
        {
            distribution.Covariance[(i * _model.Size) + i] = NoiseVariance(i);
        }

        Keep(applied.Start);

        // The further variables would have to be given values, so the plan is followed as if they were at their priors.
        int known = states + posterior.Filter.Parameters.Length;
        _model.Prior.Mean.AsSpan(known).CopyTo(distribution.Mean.AsSpan(known));
        Follow(_model, distribution, applied, _period, Update, cancellation);

        void Update(double time)
        {
            for (int i = 0; i < states; i++)
            {
                Measure(distribution, SparseVector.Ones(i), NoiseVariance(i) + Math.Pow(NoiseHypothesis.Levels[0], 2));
            }

            Keep(time);
        }

        double NoiseVariance(int state)
        {
            double value = _model.Coordinates[state].ValueAt(distribution.Mean[state]);
            return Math.Pow(_model.Coordinates[state].IsLinear ? noise * value : noise, 2);
        }

        void Keep(double time)
        {
            Gaussian errors = distribution.Copy();
            for (int i = 0; i < states; i++)
            {
                errors.Reset(i, NoiseVariance(i));
            }

            _errors.Add((time, errors));
        }
    }

    /// <summary>The Gaussian sum's second moments about its best estimate, with the same 90% intervals.</summary>
    private Gaussian OfParameters(StatePosterior posterior)
    {
        int states = posterior.State.Length;
        int count = posterior.Filter.Parameters.Length;
        double[] best = posterior.Mixture.Best.Parameters.Mean;
        double total = posterior.Mixture.Components.Sum(each => each.Weight);
        double[] values = [.. posterior.State, .. posterior.Filter.Parameters.Select((each, i) => each.ValueAt(best[i]))];
        double[] slopes = [.. posterior.Filter.Parameters.Select(SlopeOf)];
        return OnModel(values, (i, j) => Math.Min(i, j) < states ? 0 : Covariance(i - states, j - states));

        double Covariance(int i, int j) => slopes[i] * slopes[j] * Moment(i, j);

        double Moment(int i, int j) => posterior.Mixture.Components.Sum(each => each.Weight / total
            * (each.Parameters.Covariance[(i * count) + j]
                + ((each.Parameters.Mean[i] - best[i]) * (each.Parameters.Mean[j] - best[j]))));

        double SlopeOf(ParameterCoordinate parameter, int i)
        {
            Coordinate coordinate = _model.Coordinates[states + i];
            double half = IntervalLevels.Score * Math.Sqrt(Moment(i, i));
            double low = coordinate.PositionOf(parameter.ValueAt(best[i] - half));
            double high = coordinate.PositionOf(parameter.ValueAt(best[i] + half));
            return coordinate.Slope(values[states + i]) * (high - low) / (2 * half);
        }
    }

    /// <summary>The distribution on the model's coordinates, from the leading variables' values and their covariance.</summary>
    private Gaussian OnModel(double[] values, Func<int, int, double> covariance)
    {
        int size = _model.Size;
        var distribution = new Gaussian(new double[size], new double[size * size]);
        double[] slopes = [.. values.Select((value, i) => _model.Coordinates[i].Slope(value))];
        for (int i = 0; i < values.Length; i++)
        {
            distribution.Mean[i] = _model.Coordinates[i].PositionOf(values[i]);
            for (int j = 0; j < values.Length; j++)
            {
                double scale = slopes[i] * slopes[j];
                distribution.Covariance[(i * size) + j] = scale > 0 ? covariance(i, j) / scale : 0;
            }
        }

        return distribution;
    }
}
