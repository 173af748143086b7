using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Simulation.Integration;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Bends the upper tail of a linearised forecast to what the model allows. A normal logarithm grows without limit, but a large
/// outbreak runs short of susceptible people. This is the first-order reliability method. One thread uses it.
/// <list type="number">
/// <item>The adjoint λ(k) = F(k)'λ(k + 1) goes back from the reading, whose position has the deviation σ.</item>
/// <item>The most probable way to raise it by zσ displaces the start by zPλ(0)/σ, and each step by zQ(k)λ(k)/σ.</item>
/// <item>The model itself is integrated with those displacements, for a few scores z. Where it rises by less than zσ, that is
/// the quantile. A path that burns out early ends lower still, so a quantile is never below that of a smaller score.</item>
/// </list>
/// </summary>
internal sealed class UpperTail : IDifferentialSystem
{
    /// <summary>This is as exact as the linearisation that it corrects.</summary>
    private const double Tolerance = 1e-3;

    /// <summary>Within this deviation, the highest quantile is under twice the median, and too near it to be bent.</summary>
    private const double LeastDeviation = 0.25;

    /// <summary>The scores of the 90% and 99% quantiles. Between them, the rise is taken to be linear.</summary>
    private static readonly double[] Scores = [1.28, 2.33];

    private readonly FilterModel _model;
    private readonly AppliedHistory _applied;
    private readonly Checkpoint _start;
    private readonly CompiledMap.Runner _rates;
    private readonly CompiledMap.Runner _levels;
    private readonly DormandPrince _integrator;
    private double[] _point = [];

    public UpperTail(FilterModel model, AppliedHistory applied, Checkpoint start)
    {
        _model = model;
        _applied = applied;
        _start = start;
        _rates = new CompiledMap.Runner(model.Equations.Rates);
        _levels = new CompiledMap.Runner(model.Equations.Levels);
        _integrator = new DormandPrince(this, model.DynamicSize, Tolerance)
        {
            Breakpoints = model.Equations.NewBreakpoints(),
        };
    }

    /// <param name="stages">The linearised steps from the start to the reading.</param>
    /// <param name="measured">The reading, which is a logarithm.</param>
    /// <param name="end">The linearised distribution after the last step.</param>
    /// <returns>For a normal score, the variance that puts a normal quantile where the model has it.</returns>
    public Func<double, double> VarianceByScore(IReadOnlyList<Stage> stages, SparseVector measured, Gaussian end)
    {
        double variance = end.Variance(measured);
        double deviation = Math.Sqrt(variance);
        if (!(deviation > LeastDeviation))
        {
            return _ => variance;
        }

        double[][] displacements = Displacements(stages, measured);
        List<(double Score, double Rise)> knots = [(0, 0)];
        foreach (double score in Scores)
        {
            double? rise = Follow(stages, displacements, score / deviation, measured) - measured.Dot(end.Mean);
            double linear = knots[^1].Rise + ((score - knots[^1].Score) * deviation);
            knots.Add((score, Math.Clamp(rise ?? linear, knots[^1].Rise, linear)));
        }

        return score => score > 0 ? Math.Pow(RiseAt(knots, score) / score, 2) : variance;
    }

    void IDifferentialSystem.Rates(double time, ReadOnlySpan<double> values, Span<double> rates)
    {
        values.CopyTo(_point);
        _point[^1] = time;
        _rates.At(_point).CopyTo(rates);
    }

    void IDifferentialSystem.StepTaken(double start, double end)
    {
    }

    private static double RiseAt(List<(double Score, double Rise)> knots, double score)
    {
        int next = knots.FindIndex(knot => knot.Score >= score) is > 0 and var found ? found : knots.Count - 1;
        (double from, double low) = knots[next - 1];
        (double to, double high) = knots[next];
        return double.Lerp(low, high, (score - from) / (to - from));
    }

    /// <summary>Pλ(0) and each Q(k)λ(k): one for the start of each stage, and one for the end of the last.</summary>
    private double[][] Displacements(IReadOnlyList<Stage> stages, SparseVector measured)
    {
        double[][] displacements = [.. Enumerable.Range(0, stages.Count + 1).Select(_ => new double[_model.Size])];
        double[] adjoint = new double[_model.Size];
        measured.AddTo(adjoint, 1);
        for (int k = stages.Count - 1; k >= 0; k--)
        {
            NoiseTerm.AddProduct(stages[k].Drift, _start.Window.DriftScale, adjoint, displacements[k + 1]);
            NoiseTerm.AddProduct(stages[k].OtherNoise, 1, adjoint, displacements[k + 1]);
            adjoint = stages[k].AdjointAtStart(adjoint);
            NoiseTerm.AddProduct(stages[k].Drift, _start.Window.DriftScale, adjoint, displacements[k]);
        }

        Dense.AddScaled(displacements[0], 1, Dense.Times(_start.Posterior.Covariance, _model.Size, adjoint));
        return displacements;
    }

    /// <returns>The reading's position on the displaced path; null if the model cannot be integrated.</returns>
    private double? Follow(IReadOnlyList<Stage> stages, double[][] displacements, double factor, SparseVector measured)
    {
        double[] positions = [.. _start.Posterior.Mean];
        for (int k = 0; k < stages.Count; k++)
        {
            Dense.AddScaled(positions, factor, displacements[k]);
            if (!Advance(stages[k].Leg, positions))
            {
                return null;
            }
        }

        Dense.AddScaled(positions, factor, displacements[^1]);
        return measured.Dot(positions) is var position && double.IsFinite(position) ? position : null;
    }

    private bool Advance(Leg leg, double[] positions)
    {
        int size = _model.DynamicSize;
        _point = _model.PointAt(positions, _applied.From(leg.Start).Values, leg.Start);
        foreach (int reading in leg.Restarted)
        {
            _point[reading] = 0;
        }

        _integrator.Restart(leg.Start);
        _point.AsSpan(0, size).CopyTo(_integrator.Values);
        while (_integrator.Time < leg.End)
        {
            (double[] controls, double until) = _applied.From(_integrator.Time);
            controls.CopyTo(_point, size);
            if (_integrator.Advance(Math.Min(until, leg.End), Interruption.Token) != IntegrationOutcome.Done)
            {
                return false;
            }
        }

        _integrator.Values.AsSpan(0, size).CopyTo(_point);
        _point[^1] = leg.End;
        ReadOnlySpan<double> values = _levels.At(_point);
        for (int i = 0; i < size; i++)
        {
            positions[i] = _model.Coordinates[i].PositionOf(values[i]);
        }

        return true;
    }
}
