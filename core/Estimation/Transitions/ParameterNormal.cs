using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Transitions;

/// <summary>A transition's errors near a point, whitened so that each has the variance of one measurement.</summary>
/// <param name="Point">The coordinates of the parameters.</param>
/// <param name="Errors">Sampled minus predicted, there.</param>
/// <param name="Slopes">For each parameter, the derivatives of the predictions.</param>
internal sealed record LocalFit(double[] Point, double[] Errors, double[][] Slopes);

/// <summary>A normal distribution of the parameters' coordinates. Its arrays are never changed.</summary>
internal sealed record ParameterNormal(double[] Mean, double[] Covariance)
{
    public double Variance(int index) => Covariance[index * (Mean.Length + 1)];

    public ParameterNormal Widened(Func<int, double> variance)
    {
        double[] covariance = [.. Covariance];
        for (int i = 0; i < Mean.Length; i++)
        {
            covariance[i * (Mean.Length + 1)] += variance(i);
        }

        return this with { Covariance = covariance };
    }

    /// <summary>The Kalman update for noise of this size, with the log-likelihood of the errors up to a constant.</summary>
    public (ParameterNormal Posterior, double LogLikelihood) Given(LocalFit fit, double noise)
    {
        int size = Mean.Length;
        var prior = new Cholesky(Covariance, size);
        double[] precision = prior.Inverse(), errors = [.. fit.Errors], pull = new double[size], step = new double[size];
        for (int i = 0; i < size; i++)
        {
            Subtract(errors, fit.Slopes[i], Mean[i] - fit.Point[i]);
        }

        for (int i = 0; i < size; i++)
        {
            pull[i] = Dense.Dot(fit.Slopes[i], errors) / (noise * noise);
            for (int j = 0; j <= i; j++)
            {
                precision[(i * size) + j] += Dense.Dot(fit.Slopes[i], fit.Slopes[j]) / (noise * noise);
            }
        }

        var posterior = new Cholesky(precision, size);
        double[] covariance = posterior.Inverse(), mean = new double[size];
        for (int i = 0; i < size; i++)
        {
            step[i] = Dense.Dot(covariance.AsSpan(i * size, size), pull);
            mean[i] = Mean[i] + step[i];
            Subtract(errors, fit.Slopes[i], step[i]);
        }

        prior.Whiten(step);
        double misfit = (Dense.Dot(errors, errors) / (noise * noise)) + Dense.Dot(step, step);
        double spread = prior.LogDeterminant + posterior.LogDeterminant + (2 * errors.Length * Math.Log(noise));
        return (new ParameterNormal(mean, covariance), -(misfit + spread) / 2);
    }

    private static void Subtract(double[] errors, double[] slope, double step)
    {
        for (int k = 0; k < errors.Length; k++)
        {
            errors[k] -= slope[k] * step;
        }
    }
}
