using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Control.Chance;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control;

/// <summary>What a run's past has settled for a plan at one sample, besides the state and the posterior.</summary>
/// <param name="Commitments">One for each control; empty if none has rules or is committed.</param>
internal sealed record RunPast(ImmutableArray<Commitment> Commitments)
{
    private const int Version = 1;

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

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

    /// <summary>The past that gave <see cref="Save"/>.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, newer, or of another scenario.</exception>
    public static RunPast Load(Scenario scenario, byte[]? saved)
    {
        if (saved is null)
        {
            return None;
        }

        try
        {
            Saved? form = JsonSerializer.Deserialize<Saved>(saved, Json);
            if (form is not { Version: Version }
                || !Fits(form.Controls.Length, scenario.Controls.Length)
                || !Fits(form.Counted.Length, scenario.Functionals.Length)
                || !Fits(form.Uptakes.Length, scenario.Controls.Length))
            {
                throw new InvalidDataException("the run's past is of a newer version, or of another scenario");
            }

            return new([.. form.Controls.Select(each => each.ToCommitment())])
            {
                Counted = [.. form.Counted],
                Spent = [.. form.Spent],
                Uptakes = [.. form.Uptakes],
            };
        }
        catch (JsonException damage)
        {
            throw new InvalidDataException($"the run's past cannot be read: {damage.Message}");
        }
    }

    /// <summary>Null if there is nothing to keep.</summary>
    public byte[]? Save()
    {
        if (Commitments.IsEmpty && Counted.IsEmpty && Uptakes.IsEmpty)
        {
            return null;
        }

        SavedControl[] controls = [.. Commitments.Select(SavedControl.Of)];
        return JsonSerializer.SerializeToUtf8Bytes(new Saved(Version, controls, [.. Counted], [.. Spent], [.. Uptakes]), Json);
    }

    private static bool Fits(int saved, int expected) => saved == 0 || saved == expected;

    private sealed record Saved(
        int Version, SavedControl[] Controls, double[] Counted, SpentRisk[] Spent, UptakeRecord[] Uptakes);

    private sealed record SavedControl(Change? InForce, double? Origin, Change[]? Announced = null, double? FixedUntil = null)
    {
        public static SavedControl Of(Commitment commitment) =>
            new(commitment.InForce, commitment.BlockOrigin, [.. commitment.Announced], commitment.FixedUntil);

        public Commitment ToCommitment() => new()
        {
            InForce = InForce,
            BlockOrigin = Origin,
            Announced = [.. Announced ?? []],
            FixedUntil = FixedUntil ?? double.NegativeInfinity,
        };
    }
}
