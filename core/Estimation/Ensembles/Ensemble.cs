using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// The positions of N members, as their mean m and anomalies X with a row for each variable. Member k is m + √(N - 1) X(k), so
/// the covariance is XX', and each row adds up to zero. Only the code that made it may change it.
/// </summary>
internal sealed class Ensemble(double[] mean, int members)
{
    private readonly double[] _anomalies = new double[mean.Length * members];

    public double[] Mean => mean;

    public int Members => members;

    /// <summary>The factor from an anomaly to a member's distance from the mean.</summary>
    public double Spread => Math.Sqrt(members - 1);

    public Span<double> Row(int variable) => _anomalies.AsSpan(variable * members, members);

    public double Variance(int variable) => Dense.Dot(Row(variable), Row(variable));

    public double Deviation(int variable) => Math.Sqrt(Variance(variable));

    /// <summary>The anomalies of a combination of the variables.</summary>
    public double[] Anomalies(SparseVector combination)
    {
        double[] anomalies = new double[members];
        for (int i = 0; i < combination.Indices.Length; i++)
        {
            Dense.AddScaled(anomalies, combination.Values[i], Row(combination.Indices[i]));
        }

        return anomalies;
    }

    public double Variance(SparseVector combination)
    {
        double[] anomalies = Anomalies(combination);
        return Dense.Dot(anomalies, anomalies);
    }

    /// <summary>Gives all members the same position of a variable.</summary>
    public void Set(int variable, double position)
    {
        mean[variable] = position;
        Row(variable).Clear();
    }

    public FrozenEnsemble Freeze()
    {
        float[] anomalies = new float[_anomalies.Length];
        for (int i = 0; i < anomalies.Length; i++)
        {
            anomalies[i] = (float)_anomalies[i];
        }

        return new FrozenEnsemble([.. mean], anomalies);
    }

    public static Ensemble Of(FrozenEnsemble frozen)
    {
        var ensemble = new Ensemble([.. frozen.Mean], frozen.Anomalies.Length / frozen.Mean.Length);
        for (int i = 0; i < frozen.Anomalies.Length; i++)
        {
            ensemble._anomalies[i] = frozen.Anomalies[i];
        }

        return ensemble;
    }
}

/// <summary>An ensemble that never changes. Seven digits are plenty for an anomaly, and halve what is kept and stored.</summary>
internal sealed record FrozenEnsemble(double[] Mean, float[] Anomalies);
