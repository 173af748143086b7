using System.Collections.Immutable;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Estimation.Transitions;

/// <summary>
/// Compares a sample with what the model predicts from the one before, in relative terms. A state sampled as zero has no
/// relative error, so it is left out. One thread only.
/// </summary>
internal sealed class Transition : IDifferentialSystem
{
    private const double Tolerance = 1e-9;
    private const double Nudge = 1e-6;
    private const int MostIterations = 30;
    private const int MostHalvings = 6;
    private readonly ImmutableArray<Unknown> _unknowns;
    private readonly ImmutableArray<double> _to;
    private readonly Schedule _applied;
    private readonly CancellationToken _cancellation;
    private readonly KernelRunner _rates;
    private readonly DormandPrince _integrator;
    private readonly double[] _from;
    private readonly double[] _parameters;
    private readonly double[] _point;
    private readonly int[] _compared;
    private Cholesky? _errorCovariance;

    public Transition(
        Scenario scenario, ImmutableArray<Unknown> unknowns, ImmutableArray<double> from, ImmutableArray<double> to,
        Schedule applied, CancellationToken cancellation)
    {
        (_unknowns, _from, _to, _applied, _cancellation) = (unknowns, [.. from], to, applied, cancellation);
        SimulationModel model = SimulationModel.Of(scenario);
        _rates = new KernelRunner(model.Rates);
        _integrator = new DormandPrince(this, from.Length + 1 + model.AveragedCount, Tolerance);
        _parameters = SymbolicModel.ParameterValues(scenario);
        _point = new double[from.Length + scenario.Controls.Length + 1];
        _compared = [.. Enumerable.Range(0, to.Length).Where(i => to[i] != 0)];
    }

    /// <summary>Linearises at the most probable parameters, found by Gauss-Newton. Null if the model fails.</summary>
    public LocalFit? Fit(ParameterNormal prior, double noise, double[] start)
    {
        var spread = new Cholesky(prior.Covariance, start.Length);
        LocalFit? fit = Linearise(start, Errors(start));
        for (int iteration = 0; fit is not null && iteration < MostIterations; iteration++)
        {
            double[] from = fit.Point, target = prior.Given(fit, noise).Posterior.Mean;
            double distance = from.Zip(target, (a, b) => Math.Abs(a - b)).Max(), misfit = Misfit(from, fit.Errors);

            // The update that follows takes the last step, and leaves an error of the order of its square.
            LocalFit? better = null;
            for (int halvings = 0; distance > 1e-3 && better is null && halvings < MostHalvings; halvings++)
            {
                double length = Math.ScaleB(Math.Min(1, 1 / distance), -halvings);
                double[] point = [.. from.Zip(target, (a, b) => a + (length * (b - a)))];
                better = Errors(point) is { } errors && Misfit(point, errors) < misfit ? Linearise(point, errors) : null;
            }

            if (better is null)
            {
                break;
            }

            fit = better;
        }

        return fit;

        double Misfit(double[] point, double[] errors)
        {
            double[] offset = [.. point.Zip(prior.Mean, (a, b) => a - b)];
            spread.Whiten(offset);
            return Dense.Dot(offset, offset) + (Dense.Dot(errors, errors) / (noise * noise));
        }
    }

    /// <summary>
    /// The earlier sample is noisy too, and the model carries its errors into the prediction. This weighs the errors of a
    /// fit, and of all later ones, for that. Call it once.
    /// </summary>
    public LocalFit AllowForNoisyStart(LocalFit fit)
    {
        int size = _compared.Length;
        double[] covariance = new double[size * size];
        for (int state = 0; state < _from.Length; state++)
        {
            double sampled = _from[state];
            _from[state] *= 1 + Nudge;
            double[]? slope = sampled == 0 ? null : Slope(fit.Errors, Errors(fit.Point));
            _from[state] = sampled;
            for (int k = 0; slope is not null && k < covariance.Length; k++)
            {
                covariance[k] += slope[k / size] * slope[k % size];
            }
        }

        for (int i = 0; i < size; i++)
        {
            covariance[i * (size + 1)]++;
        }

        var factor = new Cholesky(covariance, size);
        _errorCovariance = factor;
        return new LocalFit(fit.Point, Whitened(fit.Errors), Array.ConvertAll(fit.Slopes, Whitened));

        double[] Whitened(double[] values)
        {
            double[] copy = [.. values];
            factor.Whiten(copy);
            return copy;
        }
    }

    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _point[^1] = time;
        _rates.Run(_point, rates, values);
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    private static double[]? Slope(double[] errors, double[]? nudged) =>
        nudged is null ? null : [.. errors.Zip(nudged, (before, after) => (before - after) / Nudge)];

    private LocalFit? Linearise(double[] point, double[]? errors)
    {
        double[][] slopes = new double[point.Length][];
        for (int i = 0; i < point.Length; i++)
        {
            double[] nudged = [.. point];
            nudged[i] += Nudge;
            if (errors is null || Slope(errors, Errors(nudged)) is not { } slope)
            {
                return null;
            }

            slopes[i] = slope;
        }

        return new LocalFit(point, errors!, slopes);
    }

    private double[]? Errors(double[] point)
    {
        for (int i = 0; i < point.Length; i++)
        {
            _parameters[_unknowns[i].Index] = _unknowns[i].ValueAt(point[i]);
        }

        _rates.SetParameters(_parameters);
        _integrator.Restart(_applied.Start);
        _from.CopyTo(_integrator.Values, 0);
        for (int interval = 0; interval < _applied.Intervals; interval++)
        {
            _applied.CopyControls(interval, _point.AsSpan(_from.Length, _applied.Controls.Length));
            if (_integrator.Advance(_applied.Times[interval + 1], _cancellation) != IntegrationOutcome.Done)
            {
                return null;
            }
        }

        // The logarithm of the ratio, continued so that a prediction may be zero or have the wrong sign.
        const double Reach = 1e6;
        double[] errors =
            Array.ConvertAll(_compared, i => Math.Asinh(Reach) - Math.Asinh(Reach * (_integrator.Values[i] / _to[i])));
        _errorCovariance?.Whiten(errors);
        return Array.TrueForAll(errors, double.IsFinite) ? errors : null;
    }
}
