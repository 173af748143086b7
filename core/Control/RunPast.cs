using System.Collections.Immutable;
using EpiMpc.Control.Chance;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control;

/// <summary>What a run's past has settled for a plan at one sample, besides the state and the posterior.</summary>
/// <param name="Commitments">One for each control; empty if none has rules or is committed.</param>
internal sealed record RunPast(ImmutableArray<Commitment> Commitments)
{
    public static RunPast None { get; } = new([]);

    /// <summary>What each <c>peak</c>, <c>integral</c> and <c>at</c> has counted; empty until some time has passed.</summary>
    public ImmutableArray<double> Counted { get; init; } = [];

    /// <summary>The risk that the chance policy's decisions have spent.</summary>
    public ImmutableArray<SpentRisk> Spent { get; init; } = [];

    /// <summary>For the chance policy, what came of each control's advice; empty until some time has passed.</summary>
    public ImmutableArray<UptakeRecord> Uptakes { get; init; } = [];

    /// <summary>The commitments at a new sample, with what was counted up to the one before.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="sample">The new sample, which has been checked.</param>
    /// <param name="previous">The answer to the sample before, if there was one.</param>
    public static RunPast At(Scenario scenario, Sample sample, Policy? previous)
    {
        if (previous is null && scenario.PosteriorStart is not null)
        {
            return new RunPast(scenario.CommitmentsAtStart()) { Counted = scenario.Past };
        }

        RunPast before = previous?.Past ?? None;
        bool isCommitted = sample.Reports is { Committed.Count: > 0 } || scenario.IsCommittedAfter(sample.Time);
        if (!isCommitted && !scenario.Rules.Any(rules => rules.Restricts))
        {
            return before.Commitments.IsEmpty ? before : before with { Commitments = [] };
        }

        return before with
        {
            Commitments = [.. scenario.Controls.Select((_, j) => new CommitmentTracker(scenario, j, previous).At(sample))],
        };
    }

    /// <summary>Compares what a sample says was applied with the advice before it.</summary>
    public RunPast WithUptake(Scenario scenario, Sample sample, Policy? previous) => this with
    {
        Uptakes = [.. scenario.Controls.Select((control, j) =>
        {
            UptakeRecord record = Uptakes.IsEmpty ? UptakeRecord.None : Uptakes[j];
            var history = new ControlHistory(scenario, j, sample, previous);
            return history is { IsTold: true, Advised: { } advised, Applied: { } applied }
                ? record.After(control, advised.Mean(0), applied.Mean(0))
                : record;
        })],
    };

    /// <summary>Counts in the time since the sample before or, at a run's first sample, since time 0.</summary>
    /// <param name="model">The best model of that time.</param>
    /// <param name="sample">The new sample.</param>
    /// <param name="state">The state then.</param>
    /// <param name="previous">The answer to the sample before, if there was one.</param>
    /// <exception cref="NoSolutionException">The model cannot be simulated over that time.</exception>
    public RunPast CountUpTo(Scenario model, Sample sample, ImmutableArray<double> state, Policy? previous)
    {
        double start = previous?.Schedule.Start ?? model.Start;
        if (model.Functionals.IsEmpty || sample.Time <= start)
        {
            return this;
        }

        ImmutableArray<double> from = previous?.Plan.StateAt(start) ?? [.. model.States.Select(each => each.InitialValue)];
        ControlHistory[] controls = [.. model.Controls.Select((_, j) => new ControlHistory(model, j, sample, previous))];
        return this with { Counted = Functionals.Advance(model.WithPast(Counted), from, ControlHistory.Join(controls), state) };
    }
}
