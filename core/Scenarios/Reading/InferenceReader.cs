using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the <c>uncertainty</c>, <c>observations</c> and <c>estimate</c> sections.</summary>
internal sealed class InferenceReader(FormulaReader formulas)
{
    /// <summary>Null if the scenario has none of these sections and no <c>feed</c>.</summary>
    public static InferenceSettings? Read(Field root, FormulaReader formulas) =>
        (root["uncertainty"] ?? root["observations"] ?? root["estimate"] ?? root["feed"]) is null
            ? null
            : new InferenceReader(formulas).ReadSections(root);

    private InferenceSettings ReadSections(Field root)
    {
        IndexSpace space = formulas.Symbols.Space;
        List<Observation> observations = space
            .DeclareElements(root.EntriesOf("observations", Limits.Series), FamilyKind.Observation, Limits.Series)
            .ConvertAll(ReadObservation);
        return new InferenceSettings(
            [.. space.Elements(root.EntriesOf("uncertainty")).ConvertAll(ReadUncertainValue)],
            [.. observations],
            [.. space.Elements(root.EntriesOf("estimate")).ConvertAll(ReadEstimate)],
            root["feed"] is { } feed ? FeedReader.Read(feed, observations, formulas) : null);
    }

    private UncertainValue ReadUncertainValue(Field entry)
    {
        formulas.Symbols.Require(entry, SymbolKind.Parameter, SymbolKind.State);
        return new UncertainValue(entry.Key, DistributionReader.ReadAny(entry));
    }

    private EstimatedValue ReadEstimate(Field entry)
    {
        formulas.Symbols.Require(entry, SymbolKind.Parameter, SymbolKind.State);
        Formula? median = entry.IsMapping && entry["median"] is { HasNames: true } written
            ? formulas.Read(written, Scope.Constant)
            : null;
        Distribution prior = DistributionReader.ReadPrior(entry, hasMedianFormula: median is not null);
        Field? drift = entry["drift"];
        return drift is not null && formulas.Symbols.KindOf(entry.Key) == SymbolKind.State
            ? throw drift.Error($"only a parameter can drift, and '{entry.Key}' is a state")
            : new EstimatedValue(entry.Key, prior, drift?.NonNegativeNumber() ?? 0)
            {
                Median = median,
                IsInformative = entry["informative"]?.Boolean() ?? false,
            };
    }

    private Observation ReadObservation(Field entry)
    {
        entry.WithKeys("level", "count", "noise", "delay", "weekday_effect");
        if ((entry["level"] is null) == (entry["count"] is null))
        {
            throw entry.Error($"{entry.Path} needs exactly one of 'level' and 'count'");
        }

        return new Observation(
            entry.Key,
            formulas.Read(entry["level"] ?? entry.Required("count"), Scope.Running),
            IsCount: entry["count"] is not null,
            entry["noise"] is { } noise ? ReadNoise(noise) : null,
            entry["delay"] is { } delay ? ReadDelay(delay) : null,
            entry["weekday_effect"] is { } weekdays && weekdays.Boolean());
    }

    private static ReportNoise ReadNoise(Field noise)
    {
        string family = noise.WithKeys("distribution", "dispersion", "sd", "sigma")
            .Required("distribution").Choice("poisson", "negative-binomial", "normal", "lognormal");
        if (family == "poisson")
        {
            noise.WithKeys("distribution");
            return new ReportNoise(family, null);
        }

        string key = family switch { "normal" => "sd", "lognormal" => "sigma", _ => "dispersion" };
        noise.WithKeys("distribution", key);
        return new ReportNoise(family, (key == "dispersion" ? noise.Required(key) : noise[key])?.PositiveNumber());
    }

    private static ReportDelay ReadDelay(Field delay) => delay.IsMapping
        ? new ReportDelay(
            delay.WithKeys("mean", "sd").Required("mean").NonNegativeNumber(), delay["sd"]?.NonNegativeNumber() ?? 0)
        : new ReportDelay(delay.NonNegativeNumber(), 0);
}
