using System.Collections.Immutable;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Studies.Drawing;

/// <summary>Makes any draw of a stress test without making the others. Thread-safe.</summary>
internal sealed class Sampler
{
    private readonly DrawSettings _settings;
    private readonly ImmutableArray<Distribution> _distributions;
    private readonly SobolPoints? _sobol;
    private readonly PosteriorSnapshot? _snapshot;

    public Sampler(Scenario scenario, DrawSettings settings)
    {
        _snapshot = scenario.PosteriorStart?.Snapshot;
        IEnumerable<string>? estimated = _snapshot?.Variables.Where(each => each.IsOfModel).Select(each => each.Name);
        ImmutableArray<string> sampled = [.. estimated ?? settings.Posterior?.Names ?? []];
        UncertainValue[] uncertain = [.. (scenario.Inference?.Uncertainty ?? []).Where(value => !sampled.Contains(value.Name))];
        _settings = settings;
        _distributions = [.. uncertain.Concat(scenario.Stress.Uptakes).Select(value => value.Distribution)];
        _sobol = settings.Sampling == Sampling.Sobol ? new SobolPoints(_distributions.Length + (_snapshot?.Rank ?? 0)) : null;
        ModelNames = [.. sampled, .. uncertain.Select(value => value.Name)];
        Names = [.. ModelNames, .. scenario.Stress.Uptakes.Select(uptake => $"uptake({uptake.Name})")];
    }

    /// <summary>What is drawn: <see cref="ModelNames"/>, then <c>uptake(CONTROL)</c> for each declared uptake.</summary>
    public ImmutableArray<string> Names { get; }

    /// <summary>The parameters and initial states that are drawn.</summary>
    public ImmutableArray<string> ModelNames { get; }

    public Draw Draw(int index)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(index);
        ArgumentOutOfRangeException.ThrowIfGreaterThanOrEqual(index, _settings.Draws);
        ImmutableArray<double>.Builder values = ImmutableArray.CreateBuilder<double>(Names.Length);
        ImmutableArray<double> joint = [];
        if (_snapshot is not null)
        {
            IEnumerable<int> dimensions = Enumerable.Range(_distributions.Length, _snapshot.Rank);
            joint = _snapshot.ValuesAt([.. dimensions.Select(dimension => Normal.InvCDF(0, 1, Share(index, dimension)))]);
            values.AddRange(joint.Where((_, i) => _snapshot.Variables[i].IsOfModel));
        }
        else if (_settings.Posterior is { } posterior)
        {
            // Shuffled, since neighbouring rows of a chain are alike; no row is used again until all have been.
            int row = KeyOf(RandomPurpose.PosteriorRow)[index / posterior.Rows].Shuffle(index % posterior.Rows, posterior.Rows);
            values.AddRange(posterior.Values.AsSpan(row * posterior.Names.Length, posterior.Names.Length));
        }

        foreach ((int dimension, Distribution distribution) in _distributions.Index())
        {
            double value = distribution.Quantile(Share(index, dimension));
            values.Add(values.Count < ModelNames.Length ? value : Math.Clamp(value, 0, 1));
        }

        return new Draw(index, values.MoveToImmutable()) { Joint = joint };
    }

    private RandomKey KeyOf(RandomPurpose purpose) => RandomKey.Of(_settings.Seed, purpose);

    /// <summary>The draw's coordinate in the unit cube, strictly between 0 and 1 so that every quantile is finite.</summary>
    private double Share(int index, int dimension)
    {
        if (_sobol is not null)
        {
            return _sobol.At(index, dimension, KeyOf(RandomPurpose.Scramble)[dimension]);
        }

        // A Latin hypercube (McKay, Beckman and Conover, 1979) gives each draw its own stratum, and a random place in it.
        int stratum = KeyOf(RandomPurpose.Stratum)[dimension].Shuffle(index, _settings.Draws);
        double jitter = KeyOf(RandomPurpose.Jitter)[dimension][index].Uniform;
        return Math.Min(Math.BitDecrement(1.0), (stratum + jitter) / _settings.Draws);
    }
}
