using System.Collections.Immutable;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Snapshots;

/// <summary>Starts a scenario from a posterior, and draws from that posterior.</summary>
internal static class SnapshotStart
{
    /// <summary>
    /// The scenario at the posterior's medians, from its time on. The clock goes on, so formulas of time keep their meaning.
    /// </summary>
    /// <param name="scenario">The model.</param>
    /// <param name="snapshot">The posterior.</param>
    /// <param name="origin">What an error blames.</param>
    /// <exception cref="ScenarioException">The posterior does not fit the scenario.</exception>
    public static Scenario From(this Scenario scenario, PosteriorSnapshot snapshot, string origin)
    {
        if (SnapshotFit.Obstacle(scenario, snapshot) is { } obstacle)
        {
            throw new ScenarioException(origin, 0, $"the posterior does not fit {UserText.Quote(scenario.Name)}: {obstacle}");
        }

        PosteriorSnapshot ordered = snapshot with
        {
            Controls = [.. scenario.ControlNames.Select(name => snapshot.Controls.First(control => control.Name == name))],
        };
        ImmutableArray<double> medians = ordered.ValuesAt(new double[ordered.Rank]);
        Dictionary<string, double> values = ordered.Variables.Zip(medians).Where(each => each.First.IsOfModel)
            .ToDictionary(each => each.First.Name, each => each.Second);
        ImmutableArray<double> state = [.. scenario.StateNames.Select(name => values[name])];
        Scenario estimated = scenario.WithEstimates(values.ExceptBy(scenario.StateNames, pair => pair.Key).ToDictionary());
        return new Scenario(estimated)
        {
            Equations = scenario.Equations,
            Overrides = scenario.Overrides,
            States = [.. estimated.States.Zip(state, (variable, value) => variable with { InitialValue = value })],
            PosteriorStart = new PosteriorStart(ordered, medians, state, EndsFrom(scenario, snapshot.Time)),
            Past = snapshot.Time > 0 ? [.. scenario.Functionals.Select(functional => snapshot.Counted[functional.Name])] : [],
            Inference = scenario.Inference is { } inference ? Informed(inference, ordered, scenario.Stress.SendsReports) : null,
        };
    }

    /// <summary>The value of each variable at these standard normal scores, one for each column of the factor.</summary>
    public static ImmutableArray<double> ValuesAt(this PosteriorSnapshot snapshot, double[] scores) =>
    [
        .. snapshot.Variables.Select((variable, i) => Math.Min(
            new Coordinate(variable.Min, variable.Max).ValueAt(snapshot.Mean[i] + Dense.Dot(snapshot.Factor[i].AsSpan(), scores)),
            variable.Ceiling)),
    ];

    /// <summary>One joint draw. It depends on the seed and the index alone.</summary>
    public static ImmutableArray<double> Draw(this PosteriorSnapshot snapshot, int seed, int index)
    {
        RandomKey key = RandomKey.Of(seed, RandomPurpose.PosteriorDraw)[index];
        return snapshot.ValuesAt([.. Enumerable.Range(0, snapshot.Rank).Select(column => key[column].Gaussian)]);
    }

    private static Horizon? EndsFrom(Scenario scenario, double time) => scenario.Horizon switch
    {
        null => null,
        var length when scenario.Mpc.IsReceding => new Horizon(time + length.Min, time + length.Max),
        var dates => new Horizon(Math.Clamp(time, dates.Min, dates.Max), dates.Max),
    };

    /// <summary>
    /// Gives the robust policy, and the estimator of sampled states, each parameter's own posterior in place of its prior. The
    /// filter of reports starts from the joint one.
    /// </summary>
    private static InferenceSettings Informed(InferenceSettings inference, PosteriorSnapshot snapshot, bool sendsReports)
    {
        return inference with
        {
            Uncertainty =
                [.. inference.Uncertainty.Select(each => each with { Distribution = Marginal(each.Name) ?? each.Distribution })],
            Estimates = sendsReports
                ? inference.Estimates
                : [.. inference.Estimates.Select(Learnt)],
            Feed = snapshot.Start is null
                ? inference.Feed
                : (inference.Feed ?? new Feed(null, [], [])) with { Start = snapshot.Start },
        };

        EstimatedValue Learnt(EstimatedValue estimate) =>
            Marginal(estimate.Name) is { } marginal ? estimate with { Prior = marginal, Median = null } : estimate;

        Distribution? Marginal(string name) =>
            snapshot.IndicesOf(VariableKind.Parameter, name) is [var index] ? MarginalOf(snapshot, index) : null;
    }

    // No prior is a logit-normal, so the uniform distribution with the same 90% interval stands for one.
    private static Distribution MarginalOf(PosteriorSnapshot snapshot, int index)
    {
        var scale = new Coordinate(snapshot.Variables[index].Min, snapshot.Variables[index].Max);
        double mean = snapshot.Mean[index];
        double deviation = Math.Sqrt(snapshot.Factor[index].Sum(entry => entry * entry));
        if (double.IsInfinity(scale.Max))
        {
            return scale.IsLinear
                ? new NormalDistribution(mean, deviation)
                : new LogNormalDistribution(Math.Exp(mean), deviation);
        }

        double low = scale.ValueAt(mean - (IntervalLevels.Score * deviation));
        double high = scale.ValueAt(mean + (IntervalLevels.Score * deviation));
        double tail = (high - low) * IntervalLevels.Low / (IntervalLevels.High - IntervalLevels.Low);
        return new UniformDistribution(Math.Max(scale.Min, low - tail), Math.Min(scale.Max, high + tail));
    }
}
