using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads a distribution from its family and that family's keys.</summary>
internal static class DistributionReader
{
    private static readonly string[] Families = ["uniform", "normal", "lognormal", "beta", "gamma", "triangular"];

    /// <summary>One of the families that the estimators can start from. The entry may have further keys.</summary>
    /// <param name="entry">The family and its keys.</param>
    /// <param name="hasMedianFormula">The median is left at 1, to be worked out with the parameters.</param>
    public static Distribution ReadPrior(Field entry, bool hasMedianFormula) =>
        Read(entry, ["uniform", "normal", "lognormal"], ["drift", "informative"], hasMedianFormula);

    public static Distribution ReadAny(Field entry) => Read(entry, Families, [], hasMedianFormula: false);

    private static Distribution Read(Field entry, string[] families, string[] otherKeys, bool hasMedianFormula)
    {
        // Keys are checked before the distribution is known too, so that a mistyped "distribution" is called that.
        entry.WithKeys(["distribution", .. Families.SelectMany(KeysOf).Distinct(), .. otherKeys]);
        string family = entry.Required("distribution").Choice(families);
        entry.WithKeys(["distribution", .. KeysOf(family), .. otherKeys]);
        Field[] values = Array.ConvertAll(KeysOf(family), entry.Required);
        if (values[0].Key == "min" && values[0].Number() > values[1].Number())
        {
            throw values[0].Error($"the bounds of {entry.Path} are the wrong way round: "
                + $"min {UserText.Number(values[0].Number())} is above max {UserText.Number(values[1].Number())}");
        }

        return family switch
        {
            "uniform" => new UniformDistribution(values[0].Number(), values[1].Number()),
            "normal" => new NormalDistribution(values[0].Number(), values[1].NonNegativeNumber()),
            "lognormal" =>
                new LogNormalDistribution(hasMedianFormula ? 1 : values[0].PositiveNumber(), values[1].NonNegativeNumber()),
            "beta" => new BetaDistribution(Shape(values[0]), Shape(values[1])),
            "gamma" => new GammaDistribution(Shape(values[0]), values[1].PositiveNumber()),
            _ when values[2].Number() >= values[0].Number() && values[2].Number() <= values[1].Number() =>
                new TriangularDistribution(values[0].Number(), values[2].Number(), values[1].Number()),
            _ => throw values[2].Error($"{values[2].Path} must lie between min and max"),
        };
    }

    private static double Shape(Field shape) => shape.PositiveNumber() is <= Limits.Shape and var value
        ? value
        : throw shape.Error($"{shape.Path} is over the limit of {Limits.Shape}; use a normal distribution", isOverLimit: true);

    private static string[] KeysOf(string family) => family switch
    {
        "uniform" => ["min", "max"],
        "normal" => ["mean", "sd"],
        "lognormal" => ["median", "sigma"],
        "beta" => ["alpha", "beta"],
        "gamma" => ["shape", "scale"],
        _ => ["min", "max", "mode"],
    };
}
