using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Integration;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Estimation.Transitions;

/// <summary>
/// Compares a sample with what the model predicts from the one before. Its residuals are log(sampled / predicted). A state
/// that was sampled as zero has no relative error, so it is left out. One thread uses it.
/// </summary>
internal sealed class Transition : IDifferentialSystem
{
    /// <summary>The step of a forward difference, in a coordinate or relative to a state.</summary>
    private const double DifferenceStep = 1e-6;

    /// <summary>The integrator's tolerance leaves such a difference three digits at worst.</summary>
    private const double Tolerance = 1e-9;

    /// <summary>The Kalman update takes a step shorter than this, and leaves an error of the order of its square.</summary>
    private const double StepTolerance = 1e-3;

    /// <summary>One step moves a coordinate by at most its own order of size, past which a linearisation says little.</summary>
    private const double LongestStep = 1;

    /// <summary>Steps of the longest length cross any prior well within this many iterations.</summary>
    private const int MostIterations = 30;

    /// <summary>A direction that gains nothing at a 32nd of its length is taken to lead nowhere.</summary>
    private const int MostHalvings = 6;

    /// <summary>A residual is the logarithm of a ratio until the prediction is this many times below the sample.</summary>
    private const double LogarithmicRange = 1e6;
    private readonly Scenario _scenario;
    private readonly ImmutableArray<ParameterCoordinate> _estimated;
    private readonly ImmutableArray<double> _to;
    private readonly Schedule _applied;
    private readonly CancellationToken _cancellation;
    private readonly KernelRunner _rates;
    private readonly TimeSwitches? _switches;
    private readonly DormandPrince _integrator;
    private readonly double[] _from;
    private readonly double[] _parameters;
    private readonly double[] _inputs;
    private readonly int[] _compared;
    private readonly bool _hasDerived;
    private Cholesky? _residualCovariance;

    public Transition(
        Scenario scenario, ImmutableArray<ParameterCoordinate> estimated, ImmutableArray<double> from, ImmutableArray<double> to,
        Schedule applied, CancellationToken cancellation)
    {
        _scenario = scenario;
        _estimated = estimated;
        _hasDerived = scenario.Parameters.Any(parameter => parameter.Formula is not null);
        _from = [.. from];
        _to = to;
        _applied = applied;
        _cancellation = cancellation;
        SimulationModel model = SimulationModel.Of(scenario);
        _rates = new KernelRunner(model.Rates);
        _switches = model.Switches;
        _integrator = new DormandPrince(this, from.Length + 1 + model.AveragedCount, Tolerance);
        _parameters = SymbolicModel.ParameterValues(scenario);
        _inputs = new double[from.Length + scenario.Controls.Length + 1];
        _compared = [.. Enumerable.Range(0, to.Length).Where(i => to[i] != 0)];
    }

    /// <summary>
    /// Linearises at the posterior's mode, which minimises (θ - m)'P⁻¹(θ - m) + |r(θ)|²/σ². Iterating the Kalman update is the
    /// Gauss-Newton method for that (Bell and Cathey, IEEE Transactions on Automatic Control 38(2), 1993).
    /// </summary>
    /// <returns>Null if the model cannot be integrated at the start.</returns>
    public LocalFit? Fit(Gaussian prior, double noise, double[] start)
    {
        var priorFactor = new Cholesky(prior.Covariance, start.Length);
        double Misfit(double[] point, double[] residuals)
        {
            double[] offset = [.. point.Zip(prior.Mean, (a, b) => a - b)];
            priorFactor.Whiten(offset);
            return Dense.Dot(offset, offset) + (Dense.Dot(residuals, residuals) / (noise * noise));
        }

        LocalFit? fit = Residuals(start) is { } first ? Linearise(start, first) : null;
        for (int iteration = 0; fit is not null && iteration < MostIterations; iteration++)
        {
            if (SearchLine(fit, fit.Condition(prior, noise).Posterior.Mean, Misfit) is not { } better)
            {
                break;
            }

            fit = better;
        }

        return fit;
    }

    /// <summary>
    /// The earlier sample is noisy too, and the model carries its errors into the prediction, so the residuals' covariance is
    /// σ²(I + AA'). This whitens a fit, and all later ones, by the factor of I + AA'. Call it once.
    /// </summary>
    public LocalFit AllowForNoisyStart(LocalFit fit)
    {
        int size = _compared.Length;
        double[] covariance = new double[size * size];
        for (int state = 0; state < _from.Length; state++)
        {
            double sampled = _from[state];
            _from[state] *= 1 + DifferenceStep;
            double[]? column = sampled == 0 ? null : Difference(fit.Residuals, Residuals(fit.Point));
            _from[state] = sampled;
            for (int k = 0; column is not null && k < covariance.Length; k++)
            {
                covariance[k] += column[k / size] * column[k % size];
            }
        }

        for (int i = 0; i < size; i++)
        {
            covariance[(i * size) + i]++;
        }

        var factor = new Cholesky(covariance, size);
        _residualCovariance = factor;
        return new LocalFit(fit.Point, Whitened(fit.Residuals), Array.ConvertAll(fit.Jacobian, Whitened));

        double[] Whitened(double[] values)
        {
            double[] copy = [.. values];
            factor.Whiten(copy);
            return copy;
        }
    }

    /// <summary>
    /// The inverse hyperbolic sine continues the logarithm, so a prediction may be zero or have the wrong sign.
    /// </summary>
    public static double Residual(double predicted, double sampled) =>
        Math.Asinh(LogarithmicRange) - Math.Asinh(LogarithmicRange * (predicted / sampled));

    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        _inputs[^1] = time;
        _rates.Run(_inputs, rates, values);
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    /// <summary>The derivatives of the predictions, by a forward difference of the residuals.</summary>
    private static double[]? Difference(double[] residuals, double[]? moved) =>
        moved is null ? null : [.. residuals.Zip(moved, (before, after) => (before - after) / DifferenceStep)];

    /// <summary>Halves a step towards the target until the misfit falls.</summary>
    /// <returns>Null if the target is already near, or no step helps.</returns>
    private LocalFit? SearchLine(LocalFit fit, double[] target, Func<double[], double[], double> misfit)
    {
        double distance = fit.Point.Zip(target, (a, b) => Math.Abs(a - b)).DefaultIfEmpty().Max();
        double present = misfit(fit.Point, fit.Residuals);
        for (int halvings = 0; distance > StepTolerance && halvings < MostHalvings; halvings++)
        {
            double length = Math.ScaleB(Math.Min(1, LongestStep / distance), -halvings);
            double[] point = [.. fit.Point.Zip(target, (a, b) => a + (length * (b - a)))];
            if (Residuals(point) is { } residuals && misfit(point, residuals) < present
                && Linearise(point, residuals) is { } next)
            {
                return next;
            }
        }

        return null;
    }

    private LocalFit? Linearise(double[] point, double[] residuals)
    {
        double[][] jacobian = new double[point.Length][];
        for (int i = 0; i < point.Length; i++)
        {
            double[] moved = [.. point];
            moved[i] += DifferenceStep;
            if (Difference(residuals, Residuals(moved)) is not { } column)
            {
                return null;
            }

            jacobian[i] = column;
        }

        return new LocalFit(point, residuals, jacobian);
    }

    private void DeriveParameters()
    {
        if (_hasDerived)
        {
            Dictionary<string, double> values = _estimated.ToDictionary(each => each.Name, each => _parameters[each.Index]);
            _scenario.Parameters.With(values).Select(parameter => parameter.Value).ToArray().CopyTo(_parameters, 0);
        }
    }

    /// <returns>Null if the model cannot be integrated with these parameters.</returns>
    private double[]? Residuals(double[] point)
    {
        for (int i = 0; i < point.Length; i++)
        {
            _parameters[_estimated[i].Index] = _estimated[i].ValueAt(point[i]);
        }

        DeriveParameters();
        _rates.SetParameters(_parameters);
        _integrator.Breakpoints = Breakpoints.For(_scenario, _switches, _parameters);
        _integrator.Restart(_applied.Start);
        _from.CopyTo(_integrator.Values, 0);
        for (int interval = 0; interval < _applied.Intervals; interval++)
        {
            _applied.CopyControls(interval, _inputs.AsSpan(_from.Length, _applied.Controls.Length));
            if (_integrator.Advance(_applied.Times[interval + 1], _cancellation) != IntegrationOutcome.Done)
            {
                return null;
            }
        }

        double[] residuals = Array.ConvertAll(_compared, i => Residual(_integrator.Values[i], _to[i]));
        _residualCovariance?.Whiten(residuals);
        return Array.TrueForAll(residuals, double.IsFinite) ? residuals : null;
    }
}
