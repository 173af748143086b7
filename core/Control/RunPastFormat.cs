using System.Text.Json;
using System.Text.Json.Serialization;
using EpiMpc.Control.Chance;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Control;

/// <summary>
/// The JSON in which a store keeps a <see cref="RunPast"/>. The properties of the records here are its keys, so a change to any
/// of them needs a new version.
/// </summary>
internal static class RunPastFormat
{
    private const int Version = 1;

    private static readonly JsonSerializerOptions Json = new()
    {
        NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    /// <summary>Returns null if there is nothing to keep.</summary>
    public static byte[]? Save(this RunPast past)
    {
        if (past.Commitments.IsEmpty && past.Counted.IsEmpty && past.Uptakes.IsEmpty)
        {
            return null;
        }

        var saved = new SavedPast(
            Version,
            [.. past.Commitments.Select(SavedControl.Of)],
            [.. past.Counted],
            [.. past.Spent.Select(spent => new SavedRisk(spent.Time, spent.Amount))],
            [.. past.Uptakes.Select(SavedUptake.Of)]);
        return JsonSerializer.SerializeToUtf8Bytes(saved, Json);
    }

    /// <summary>Reads what <see cref="Save"/> gave.</summary>
    /// <exception cref="InvalidDataException">The bytes are damaged, newer, or of another scenario.</exception>
    public static RunPast Load(Scenario scenario, byte[]? bytes)
    {
        if (bytes is null)
        {
            return RunPast.None;
        }

        if (Parse(bytes) is not { Version: Version } saved
            || !Fits(saved.Controls.Length, scenario.Controls.Length)
            || !Fits(saved.Counted.Length, scenario.Functionals.Length)
            || !Fits(saved.Uptakes.Length, scenario.Controls.Length))
        {
            throw new InvalidDataException("the run's past is of a newer version, or of another scenario");
        }

        if (saved.Controls.Contains(null) || saved.Spent.Contains(null) || saved.Uptakes.Contains(null))
        {
            throw new InvalidDataException("the run's past cannot be read: a list has a null in it");
        }

        return new RunPast([.. saved.Controls.Select(control => control.ToCommitment())])
        {
            Counted = [.. saved.Counted],
            Spent = [.. saved.Spent.Select(spent => new SpentRisk(spent.Time, spent.Amount))],
            Uptakes = [.. saved.Uptakes.Select(uptake => uptake.ToRecord())],
        };
    }

    private static SavedPast? Parse(byte[] bytes)
    {
        try
        {
            return JsonSerializer.Deserialize<SavedPast>(bytes, Json);
        }
        catch (JsonException damage)
        {
            throw new InvalidDataException($"the run's past cannot be read: {damage.Message}");
        }
    }

    private static bool Fits(int saved, int expected) => saved == 0 || saved == expected;

    private readonly record struct SavedChange(double Time, double Value)
    {
        public static SavedChange Of(Change change) => new(change.Time, change.Value);

        public Change ToChange() => new(Time, Value);
    }

    private sealed record SavedPast(
        int Version, SavedControl[] Controls, double[] Counted, SavedRisk[] Spent, SavedUptake[] Uptakes);

    private sealed record SavedRisk(double Time, double Amount);

    private sealed record SavedControl(
        SavedChange? InForce, double? Origin, SavedChange[]? Announced = null, double? FixedUntil = null)
    {
        public static SavedControl Of(Commitment commitment) => new(
            commitment.InForce is { } change ? SavedChange.Of(change) : null,
            commitment.BlockOrigin,
            [.. commitment.Announced.Select(SavedChange.Of)],
            commitment.FixedUntil);

        public Commitment ToCommitment() => new()
        {
            InForce = InForce?.ToChange(),
            BlockOrigin = Origin,
            Announced = [.. (Announced ?? []).Select(change => change.ToChange())],
            FixedUntil = FixedUntil ?? double.NegativeInfinity,
        };
    }

    private sealed record SavedUptake(
        double Periods, double Advised, double AdvisedSquares, double Products, double AppliedSquares)
    {
        public static SavedUptake Of(UptakeRecord record) =>
            new(record.Periods, record.Advised, record.AdvisedSquares, record.Products, record.AppliedSquares);

        public UptakeRecord ToRecord() => new(Periods, Advised, AdvisedSquares, Products, AppliedSquares);
    }
}
