using EpiMpc.Estimation.Transitions;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Learns a large model's parameters from one transition between samples of its states, by an iterated Kalman update of the
/// ensemble. One thread uses it, once.
/// <list type="number">
/// <item>There are far more states than parameters, so the size of the noise is simply that of the residuals. It is large while
/// the fit is poor, which damps the first steps, and it leaves a sample that nothing explains almost no weight.</item>
/// <item>With J'J = LL', a block's residuals say as much as a few measurements of L'θ, which <see cref="LocalAnalysis"/>
/// takes.</item>
/// <item>If a block's parameters could still explain far more of its residuals than chance would, they have jumped. They get
/// their prior's variance back, and the update is made again.</item>
/// </list>
/// </summary>
internal sealed class EnsembleStateFilter(EnsembleModel model, TransitionFit transition, RandomKey key)
{
    /// <summary>
    /// The model passes the errors of the earlier sample on to many states alike, so the residuals are not independent. Their
    /// variance is raised by this factor, with which 90% intervals cover at least that on simulated runs.
    /// </summary>
    private const double Dependence = 3;

    /// <summary>The iteration ends once it takes less than this share off the residuals' variance.</summary>
    private const double LeastGain = 0.05;

    /// <summary>
    /// Each iteration takes most of the residuals away, so this many reach the least noise from any likely prior.
    /// </summary>
    private const int MostIterations = 12;

    /// <summary>A jump explains this many variances for each parameter, which chance does less than once in a million.</summary>
    private const double JumpScore = 25;

    /// <summary>This share of its largest entry is added to the diagonal of J'J, for parameters that have no effect.</summary>
    private const double Ridge = 1e-12;

    /// <summary>The relative deviation of one sampled value, as the residuals show it.</summary>
    public double Noise { get; private set; }

    public Explanation Explanation { get; private set; }

    /// <returns>Null if the model cannot follow the transition.</returns>
    public Ensemble? Update(Ensemble predicted)
    {
        if (Fit(predicted.Freeze()) is not var (posterior, fits))
        {
            return null;
        }

        double[] explained = Array.ConvertAll(fits, fit => Compress(fit).Innovations.Sum(each => each * each));
        double unexplained = Math.Max(MeanSquare(fits) - (explained.Sum() / Freedom(fits)), LeastVariance);
        BlockFit[] jumped =
            [.. fits.Where((fit, b) => explained[b] > JumpScore * fit.Variables.Length * Dependence * unexplained)];
        if (jumped.Length == 0)
        {
            return posterior;
        }

        HashSet<int> free = [.. jumped.SelectMany(fit => fit.Variables)];
        new EnsembleNoise(model)
            .Add(predicted, model.Parameters.Where(each => free.Contains(each.Index)).Select(each => each.PriorTerm), key);
        Explanation = Explanation.Jump;
        return Fit(predicted.Freeze())?.Posterior;
    }

    private static double LeastVariance => NoiseHypothesis.Levels[0] * NoiseHypothesis.Levels[0];

    private static double MeanSquare(BlockFit[] fits) =>
        fits.Sum(fit => Dense.Dot(fit.Local.Residuals, fit.Local.Residuals)) / Freedom(fits);

    /// <summary>The residuals less the parameters that they are fitted with, but at least a quarter of them.</summary>
    private static double Freedom(BlockFit[] fits)
    {
        double residuals = fits.Sum(fit => fit.Local.Residuals.Length);
        return Math.Max(residuals - fits.SelectMany(fit => fit.Variables).Distinct().Count(), Math.Max(residuals / 4, 1));
    }

    /// <summary>
    /// The rows of L', and the innovations L⁻¹J'r at the point of linearisation. Each has the noise of one residual.
    /// </summary>
    private static (double[][] Rows, double[] Innovations) Compress(BlockFit fit)
    {
        double[][] jacobian = fit.Local.Jacobian;
        double[] normal = [.. jacobian.SelectMany(row => jacobian.Select(column => Dense.Dot(row, column)))];
        double ridge = (Ridge * normal.DefaultIfEmpty().Max()) + Math.Sqrt(double.Epsilon);
        for (int i = 0; i < jacobian.Length; i++)
        {
            normal[(i * jacobian.Length) + i] += ridge;
        }

        var factor = new Cholesky(normal, jacobian.Length);
        double[] innovations = Array.ConvertAll(jacobian, column => Dense.Dot(column, fit.Local.Residuals));
        factor.Whiten(innovations);

        // L' is L⁻¹ J'J, whose columns are those of J'J, whitened.
        double[][] columns = jacobian.Length == 0 ? [] : [.. normal.Chunk(jacobian.Length)];
        Array.ForEach(columns, column => factor.Whiten(column));
        return ([.. columns.Select((_, row) => Array.ConvertAll(columns, column => column[row]))], innovations);
    }

    private (Ensemble Posterior, BlockFit[] Fits)? Fit(FrozenEnsemble prior)
    {
        if (transition.Linearise(prior.Mean) is not { } fits)
        {
            return null;
        }

        for (int iteration = 0; ; iteration++)
        {
            double variance = Math.Max(MeanSquare(fits), LeastVariance);
            Ensemble posterior = Condition(prior, fits, Dependence * variance);
            if (!Dense.AreFinite(posterior.Mean) || transition.Linearise(posterior.Mean) is not { } next)
            {
                return null;
            }

            fits = next;
            if (Math.Max(MeanSquare(fits), LeastVariance) > (1 - LeastGain) * variance || iteration == MostIterations)
            {
                // A residual has the errors of both samples.
                Noise = Math.Sqrt(MeanSquare(fits) / 2);
                return (posterior, fits);
            }
        }
    }

    private Ensemble Condition(FrozenEnsemble prior, BlockFit[] fits, double variance)
    {
        var ensemble = Ensemble.Of(prior);
        var analysis = new LocalAnalysis(model, ensemble);
        foreach (BlockFit fit in fits)
        {
            (double[][] rows, double[] innovations) = Compress(fit);
            foreach ((double[] row, double innovation) in rows.Zip(innovations))
            {
                var measured = new SparseVector(fit.Variables, row);
                double moved = measured.Dot(ensemble.Mean) - Dense.Dot(row, fit.Local.Point);
                analysis.Condition(fit.Block, measured, innovation - moved, variance);
            }
        }

        analysis.UpdateShared();
        return ensemble;
    }
}
