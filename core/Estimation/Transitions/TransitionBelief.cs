using System.Collections.Immutable;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using MathNet.Numerics.Distributions;
using MathNet.Numerics.RootFinding;
using static System.FormattableString;

namespace EpiMpc.Estimation.Transitions;

/// <summary>
/// What successive samples of the whole state say of the parameters under <c>estimate</c>. The size of the measurement
/// noise is unknown, so there is one iterated Kalman filter for each of several sizes, weighted by its likelihood. Immutable.
/// </summary>
internal sealed class TransitionBelief
{
    // The chance that the noise changes size in one transition, which lets a discarded size come back.
    private const double LogChanceOfOtherNoise = -9;

    // A parameter is undetermined while it keeps this share of the variance that it would have without samples.
    private const double UndeterminedShare = 0.25;
    private readonly Scenario _scenario;
    private readonly ImmutableArray<Unknown> _unknowns;
    private readonly NoiseHypothesis[] _hypotheses;
    private readonly NoiseHypothesis _best;
    private readonly double _elapsed;

    private TransitionBelief(Scenario scenario, ImmutableArray<Unknown> unknowns, NoiseHypothesis[] hypotheses, double elapsed)
    {
        (_scenario, _unknowns, _hypotheses, _elapsed) = (scenario, unknowns, hypotheses, elapsed);
        _best = Best(hypotheses);
        Parameters = unknowns.Zip(_best.Parameters.Mean)
            .ToDictionary(pair => pair.First.Name, pair => pair.First.ValueAt(pair.Second));
    }

    /// <summary>
    /// The estimates to plan on, ready for <see cref="Scenario.WithParameters"/>. Empty if nothing is estimated.
    /// </summary>
    public IReadOnlyDictionary<string, double> Parameters { get; }

    /// <summary>The same estimates with their 90% intervals.</summary>
    public IReadOnlyDictionary<string, CredibleInterval> Intervals =>
        field ??= _unknowns.Index().ToDictionary(unknown => unknown.Item.Name, unknown => IntervalOf(unknown.Index));

    /// <summary>The most probable relative standard deviation of a measurement, to within a factor of about two.</summary>
    public double Noise => _best.Noise;

    /// <summary>For people: the cautions that the latest transition gave cause for. They are not stored.</summary>
    public ImmutableArray<string> Warnings { get; private init; } = [];

    public static TransitionBelief Prior(Scenario scenario)
    {
        List<string> names = [.. scenario.Parameters.Select(parameter => parameter.Name)];
        ImmutableArray<Unknown> unknowns =
        [
            .. (scenario.Inference?.Estimates ?? []).Select(value => new Unknown(value, names.IndexOf(value.Name)))
                .Where(unknown => unknown.Index >= 0),
        ];
        double[] mean = [.. unknowns.Select(unknown => unknown.PriorMean)];
        ParameterNormal prior =
            new ParameterNormal(mean, new double[mean.Length * mean.Length]).Widened(i => unknowns[i].PriorVariance);
        double noisy = -Math.Log(NoiseHypothesis.Levels.Length - 1);
        NoiseHypothesis[] hypotheses =
            [.. NoiseHypothesis.Levels.Select((noise, k) => new NoiseHypothesis(noise, k == 0 ? 0 : noisy, prior))];
        return new TransitionBelief(scenario, unknowns, hypotheses, 0);
    }

    /// <summary>The belief that gave <see cref="ToNumbers"/>, for the same scenario.</summary>
    /// <exception cref="ArgumentException">There are not as many numbers as that gives.</exception>
    public static TransitionBelief FromNumbers(Scenario scenario, ImmutableArray<double> numbers)
    {
        ImmutableArray<Unknown> unknowns = Prior(scenario)._unknowns;
        int size = unknowns.Length, stride = 1 + size + (size * size);
        ArgumentOutOfRangeException.ThrowIfNotEqual(numbers.Length, 1 + (stride * NoiseHypothesis.Levels.Length));
        IEnumerable<NoiseHypothesis> hypotheses = numbers.Skip(1).Chunk(stride).Zip(
            NoiseHypothesis.Levels,
            (part, noise) => new NoiseHypothesis(noise, part[0], new(part[1..(1 + size)], part[(1 + size)..])));
        return new TransitionBelief(scenario, unknowns, [.. hypotheses], numbers[0]);
    }

    public ImmutableArray<double> ToNumbers() =>
    [
        _elapsed,
        .. _hypotheses.SelectMany(each => each.Parameters.Mean.Concat(each.Parameters.Covariance).Prepend(each.LogWeight)),
    ];

    /// <summary>
    /// The belief after one more transition. If the model cannot follow it, nothing is learnt and a warning says so.
    /// </summary>
    /// <param name="from">The state sampled at the schedule's start, in the scenario's order.</param>
    /// <param name="to">The state sampled at its end.</param>
    /// <param name="applied">The controls that were really applied between them.</param>
    /// <param name="cancellation">Stops the work with an exception.</param>
    public TransitionBelief After(
        ImmutableArray<double> from, ImmutableArray<double> to, Schedule applied, CancellationToken cancellation = default)
    {
        if (_unknowns.IsEmpty || applied.Intervals == 0)
        {
            return this;
        }

        // A transition shows the parameters as they were midway, so half of their drift comes before it and half after.
        double duration = applied.End - applied.Start;
        NoiseHypothesis[] before = Array.ConvertAll(_hypotheses, hypothesis => Drifted(Revived(hypothesis), duration / 2));
        NoiseHypothesis[]? after = Update(before, new Transition(_scenario, _unknowns, from, to, applied, cancellation));
        NoiseHypothesis best = Best(after ?? before);
        NoiseHypothesis[] next = Array.ConvertAll(
            after ?? before,
            hypothesis => Drifted(hypothesis with { LogWeight = hypothesis.LogWeight - best.LogWeight }, duration / 2));
        string? surprise = (after, best.Explanation) switch
        {
            (null, _) => "cannot be predicted, because the model fails on the way from the one before; the estimates ignore it",
            (_, Explanation.Outlier) => "does not follow from the one before for any likely parameters; the estimates ignore it",
            (_, Explanation.Jump) =>
                "shows parameters that changed more than their 'drift' allows; earlier samples now count less",
            _ => null,
        };
        return new TransitionBelief(_scenario, _unknowns, next, _elapsed + duration)
        {
            Warnings =
            [
                .. surprise is null ? [] : new[] { Invariant($"the sample at t = {applied.End:G6} {surprise}") },
                .. Undetermined(Best(next).Parameters, _elapsed + duration),
            ],
        };
    }

    private static NoiseHypothesis Best(NoiseHypothesis[] hypotheses) => hypotheses.MaxBy(hypothesis => hypothesis.LogWeight)!;

    private NoiseHypothesis Revived(NoiseHypothesis hypothesis) => hypothesis.LogWeight < LogChanceOfOtherNoise
        ? new NoiseHypothesis(hypothesis.Noise, LogChanceOfOtherNoise, _best.Parameters)
        : hypothesis;

    private NoiseHypothesis Drifted(NoiseHypothesis hypothesis, double duration) => hypothesis with
    {
        Parameters = hypothesis.Parameters.Widened(i => _unknowns[i].DriftVariance(hypothesis.Parameters.Mean[i], duration)),
    };

    private NoiseHypothesis[]? Update(NoiseHypothesis[] before, Transition transition)
    {
        double JumpVariance(int i) => _unknowns[i].PriorVariance;
        ParameterNormal held = Best(before).Parameters;
        if (transition.Fit(held.Widened(JumpVariance), Math.Max(Noise, 1e-3), held.Mean) is not { } unweighted)
        {
            return null;
        }

        LocalFit free = transition.AllowForNoisyStart(unweighted);
        NoiseHypothesis[] after = Array.ConvertAll(before, hypothesis => hypothesis.After(free, free, JumpVariance));

        // With noise, the belief stays away from the best fit of one transition, and must be linearised where it stays.
        NoiseHypothesis leader = before[Array.IndexOf(after, Best(after))];
        double[] expected = leader.Parameters.Given(free, leader.Noise).Posterior.Mean;
        return expected.Zip(free.Point).Any(pair => Math.Abs(pair.First - pair.Second) > 0.01)
            && transition.Fit(leader.Parameters, leader.Noise, expected) is { } near
            ? Array.ConvertAll(before, hypothesis => hypothesis.After(near, free, JumpVariance))
            : after;
    }

    private IEnumerable<string> Undetermined(ParameterNormal belief, double elapsed) => _unknowns
        .Where((unknown, i) => !unknown.IsFixed
            && belief.Variance(i) > UndeterminedShare * (unknown.PriorVariance + unknown.DriftVariance(belief.Mean[i], elapsed)))
        .Select(unknown => $"the samples so far cannot determine '{unknown.Name}', so its estimate rests largely on the prior");

    private CredibleInterval IntervalOf(int index)
    {
        (double Weight, double Mean, double Deviation)[] parts = Array.ConvertAll(
            _hypotheses,
            each => (Math.Exp(each.LogWeight), each.Parameters.Mean[index], Math.Sqrt(each.Parameters.Variance(index))));
        double total = parts.Sum(part => part.Weight), best = Parameters[_unknowns[index].Name];
        double lowest = parts.Min(part => part.Mean - (2 * part.Deviation));
        double highest = parts.Max(part => part.Mean + (2 * part.Deviation));
        return new CredibleInterval(best, Math.Min(best, Quantile(0.05)), Math.Max(best, Quantile(0.95)));

        double Quantile(double level)
        {
            Brent.TryFindRoot(
                x => parts.Sum(part => part.Weight * Normal.CDF(part.Mean, part.Deviation, x)) - (level * total),
                lowest, highest, 1e-9, 100, out double root);
            return _unknowns[index].ValueAt(Math.Clamp(root, lowest, highest));
        }
    }
}
