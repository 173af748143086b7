using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.RootFinding;

namespace EpiMpc.Estimation.Transitions;

/// <summary>The parameters' distribution, in their coordinates, as a weighted sum of normal ones. It is immutable.</summary>
/// <param name="components">One for each of <see cref="NoiseHypothesis.Levels"/>.</param>
/// <param name="elapsed">The time that the samples so far cover.</param>
internal sealed class GaussianSum(NoiseHypothesis[] components, double elapsed)
{
    /// <summary>Each component's 5% and 95% quantiles, and so the sum's, lie within this many of its deviations.</summary>
    private const double Bracket = 2;

    /// <summary>Coordinates are of order 1, so this is far below any digit that is shown.</summary>
    private const double QuantileAccuracy = 1e-9;

    /// <summary>Bisection alone would need about 40.</summary>
    private const int MostQuantileIterations = 100;

    public IReadOnlyList<NoiseHypothesis> Components => components;

    public double Elapsed => elapsed;

    /// <summary>The most probable component.</summary>
    public NoiseHypothesis Best { get; } = NoiseHypothesis.Best(components);

    // Threads that race here make equal samplers, so it does not matter whose are kept.
    private GaussianSampler[] Samplers => field ??= Array.ConvertAll(components, each => new GaussianSampler(each.Parameters));

    /// <summary>How many numbers <see cref="ToNumbers"/> gives for this many parameters.</summary>
    public static int CountOfNumbers(int parameters) => 1 + (NoiseHypothesis.Levels.Length * NumbersPerComponent(parameters));

    /// <exception cref="InvalidDataException">There are not as many numbers as <see cref="ToNumbers"/> gives.</exception>
    public static GaussianSum FromNumbers(ReadOnlySpan<double> numbers, int parameters)
    {
        if (numbers.Length != CountOfNumbers(parameters))
        {
            throw new InvalidDataException($"the saved posterior does not fit the scenario: it has {numbers.Length} numbers"
                + $" where the estimated parameters need {CountOfNumbers(parameters)}");
        }

        IEnumerable<NoiseHypothesis> components = numbers[1..].ToArray().Chunk(NumbersPerComponent(parameters)).Zip(
            NoiseHypothesis.Levels,
            (part, noise) =>
                new NoiseHypothesis(noise, part[0], new Gaussian(part[1..(1 + parameters)], part[(1 + parameters)..])));
        return new GaussianSum([.. components], numbers[0]);
    }

    /// <summary>
    /// The elapsed time, then each component's log-weight, mean and covariance. Stores of format 1 hold exactly these.
    /// </summary>
    public double[] ToNumbers()
    {
        double[] numbers = new double[CountOfNumbers(Best.Parameters.Mean.Length)];
        numbers[0] = elapsed;
        Span<double> rest = numbers.AsSpan(1);
        foreach (NoiseHypothesis each in components)
        {
            Interruption.Token.ThrowIfCancellationRequested();
            double[] mean = each.Parameters.Mean;
            rest[0] = each.LogWeight;
            mean.CopyTo(rest[1..]);
            each.Parameters.Covariance.CopyTo(rest[(1 + mean.Length)..]);
            rest = rest[NumbersPerComponent(mean.Length)..];
        }

        return numbers;
    }

    /// <summary>A quantile, from 5% to 95%, of one parameter's coordinate.</summary>
    public double Quantile(int parameter, double level)
    {
        (double Weight, double Mean, double Deviation)[] marginals = Array.ConvertAll(
            components, each => (each.Weight, each.Parameters.Mean[parameter], Math.Sqrt(each.Parameters.Variance(parameter))));
        double total = marginals.Sum(each => each.Weight);
        double lowest = marginals.Min(each => each.Mean - (Bracket * each.Deviation));
        double highest = marginals.Max(each => each.Mean + (Bracket * each.Deviation));
        double Excess(double x) =>
            marginals.Sum(each => each.Weight * Normal.CDF(each.Mean, each.Deviation, x)) - (level * total);
        Brent.TryFindRoot(Excess, lowest, highest, QuantileAccuracy, MostQuantileIterations, out double root);
        return Math.Clamp(root, lowest, highest);
    }

    /// <summary>Picks a component by its weight, and draws all the coordinates from it.</summary>
    public double[] Draw(RandomKey key)
    {
        double remaining = key[0].Uniform * components.Sum(each => each.Weight);
        int picked = 0;
        while (picked < components.Length - 1 && remaining >= components[picked].Weight)
        {
            remaining -= components[picked].Weight;
            picked++;
        }

        return Samplers[picked].Draw(key[1]);
    }

    private static int NumbersPerComponent(int parameters) => 1 + parameters + (parameters * parameters);
}
