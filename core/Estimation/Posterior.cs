using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation;

/// <summary>
/// What the samples so far say, jointly, of the states, parameters and delay states at one time, with the controls then in
/// force. The properties give medians, and <see cref="Draw(int, long)"/> gives the distribution. It is immutable and thread-safe.
/// </summary>
internal abstract record Posterior
{
    /// <summary>The time of the latest sample.</summary>
    public double Time { get; init; }

    /// <summary>The state to plan from, in the scenario's order; default if there is a <see cref="Failure"/>.</summary>
    public ImmutableArray<double> State { get; init; }

    /// <summary>The estimated parameters to plan on.</summary>
    public IReadOnlyDictionary<string, double> Parameters { get; init; } = ImmutableDictionary<string, double>.Empty;

    /// <summary>
    /// For each observation with a delay, what is on its way to being reported: the observed quantity as it leaves each of
    /// the delay's stages, first stage first.
    /// </summary>
    public IReadOnlyDictionary<string, ImmutableArray<double>> DelayStates { get; init; } =
        ImmutableDictionary<string, ImmutableArray<double>>.Empty;

    /// <summary>The controls that were in force up to <see cref="Time"/>, in the scenario's order.</summary>
    public ImmutableArray<double> Controls { get; init; } = [];

    /// <summary>The estimates that the latest sample brought or changed, oldest first. The last is for its own time.</summary>
    public ImmutableArray<StateEstimate> Estimates => LazyEstimates.Value;

    /// <summary>For each observation, its next periods.</summary>
    public ImmutableArray<ReportForecast> Forecasts => LazyForecasts.Value;

    /// <summary>The estimates are worked out when they are first read, which in a stress test is never.</summary>
    public Lazy<ImmutableArray<StateEstimate>> LazyEstimates { private get; init; } = new([]);

    /// <summary>The forecasts are worked out when they are first read.</summary>
    public Lazy<ImmutableArray<ReportForecast>> LazyForecasts { private get; init; } = new([]);

    /// <summary>The warnings, for people, that the latest sample gave cause for.</summary>
    public ImmutableArray<string> Warnings { get; init; } = [];

    /// <summary>What those warnings say of single reports, one by one.</summary>
    public ImmutableArray<ReportRemark> Remarks { get; init; } = [];

    /// <summary>Whether it rests on reports, and not on samples of the state.</summary>
    public abstract bool IsOfReports { get; }

    /// <summary>Why the state could not be estimated; null if it could.</summary>
    public string? Failure { get; init; }

    /// <summary>One joint draw. It depends on the seed and the index alone, not on which other draws are made.</summary>
    /// <exception cref="InvalidOperationException">There is a <see cref="Failure"/>, and so no distribution.</exception>
    public PosteriorDraw Draw(int seed, long index) => Failure is null
        ? Draw(RandomKey.Of(seed, RandomPurpose.PosteriorDraw)[index])
        : throw new InvalidOperationException($"There is no posterior to draw from: {Failure}");

    /// <summary>What <see cref="IEstimator.Load"/> needs to go on from here. Its size does not grow with the run.</summary>
    public abstract byte[] Save();

    /// <summary>The portable form; null if there is a <see cref="Failure"/>, or the states were sampled.</summary>
    public virtual PosteriorSnapshot? Snapshot() => null;

    /// <summary>A copy at the inputs' time, whose medians are the values at these positions of the filter's variables.</summary>
    protected static TPosterior CentredOn<TPosterior>(
        TPosterior posterior, EstimatorModel model, FilterInputs inputs, double[] positions)
        where TPosterior : Posterior
    {
        PosteriorDraw medians = PosteriorDraw.At(model, positions);
        return posterior with
        {
            Time = inputs.Time,
            State = medians.State,
            Parameters = medians.Parameters,
            DelayStates = medians.DelayStates,
            Controls = [.. inputs.Applied.Before(inputs.Time)],
        };
    }

    protected abstract PosteriorDraw Draw(RandomKey key);
}

/// <summary>One world that a posterior allows. Its parts are laid out as those of <see cref="Posterior"/> are.</summary>
internal sealed record PosteriorDraw(
    ImmutableArray<double> State,
    IReadOnlyDictionary<string, double> Parameters,
    IReadOnlyDictionary<string, ImmutableArray<double>> DelayStates)
{
    /// <summary>The values at these positions of a filter's variables.</summary>
    public static PosteriorDraw At(EstimatorModel model, double[] positions)
    {
        double ValueOf(int variable) => model.Coordinates[variable].ValueAt(positions[variable]);
        return new PosteriorDraw(
            [.. Enumerable.Range(0, model.Scenario.States.Length).Select(ValueOf)],
            model.Parameters.ToDictionary(parameter => parameter.Settings.Name, parameter => ValueOf(parameter.Index)),
            model.Series.Where(series => series.Waits.Length > 0).ToDictionary(
                series => series.Observation.Name,
                series => Enumerable.Range(series.FirstDelay, series.Waits.Length).Select(ValueOf).ToImmutableArray()));
    }
}
