using System.Globalization;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Levels;

/// <summary>A stepwise control that is chosen weekly.</summary>
internal sealed record Tier(
    double[] Levels, int MinWeeks = 1, double MaxChange = 1, double ChangeCost = 0, double? Initial = null);

/// <summary>
/// An epidemic under weekly restrictions and, perhaps, testing. It can be written as a scenario, and it knows its own
/// equations, so that <see cref="Enumeration"/> shares no code with the solver.
/// </summary>
internal sealed record RandomTiers
{
    public const double Week = 7;

    public int Weeks { get; init; } = 20;

    public double Beta { get; init; } = 0.4;

    public double Stay { get; init; } = 10;

    public double Beds { get; init; } = 600;

    /// <summary>The cost of a day's bed.</summary>
    public double BedCost { get; init; } = 1e-4;

    /// <summary>The share of the restrictions' cost that is linear, not quadratic.</summary>
    public double Linear { get; init; }

    /// <summary>The most that may be infectious at the end.</summary>
    public double? FinalCases { get; init; }

    /// <summary>The total of restrictions over time, which must be met exactly.</summary>
    public double? Budget { get; init; }

    public Tier Restrictions { get; init; } = new([0, 0.2, 0.45, 0.7], MinWeeks: 2);

    public Tier Testing { get; init; } = new([0]);

    /// <summary>The states S, E, I and H, the restrictions so far, and the cost so far.</summary>
    public static double[] Start => [1e6 - 1500, 600, 900, 20, 0, 0];

    /// <param name="seed">Chooses the kind of problem and its numbers.</param>
    /// <param name="weeks">The horizon with one control and a minimum duration. It is shorter where there are more plans.</param>
    public static RandomTiers Of(int seed, int weeks)
    {
        var random = new Random(seed);
        var problem = new RandomTiers
        {
            Weeks = weeks,
            Beta = Between(0.3, 0.55),
            Stay = Between(5, 25),
            Beds = 100 * Math.Exp(Between(0, 3.5)),
            BedCost = Math.Pow(10, Between(-5.5, -3)),
            Linear = random.Next(3) / 2.0,
            Restrictions = new([0, Rounded(0.1, 0.3), Rounded(0.35, 0.55), Rounded(0.65, 0.8)], MinWeeks: random.Next(2, 4)),
        };
        Tier tier = problem.Restrictions;
        return (seed % 6) switch
        {
            0 => problem,
            1 => problem with { FinalCases = 100 * Math.Exp(Between(0, 4)) },
            2 => problem with { Restrictions = tier with { ChangeCost = Between(0.2, 3), MaxChange = 0.5, Initial = 0 } },
            3 => problem with
            {
                Weeks = 3 * weeks / 5,
                Beds = problem.Beds / 2,
                Testing = new([0, Rounded(0.3, 1)], MinWeeks: 3, ChangeCost: 0.2),
            },
            4 => problem with { Budget = Week * Enumerable.Range(0, weeks / 2).Sum(_ => 2 * tier.Levels[random.Next(1, 4)]) },
            _ => problem with { Weeks = 7 * weeks / 10, Beds = problem.Beds / 2, Restrictions = tier with { MinWeeks = 1 } },
        };

        double Between(double low, double high) => double.Lerp(low, high, random.NextDouble());

        double Rounded(double low, double high) => Math.Round(Between(low, high), 2);
    }

    public void Rates(ReadOnlySpan<double> x, double restrictions, double testing, Span<double> rates)
    {
        double infections = (1 - restrictions) * Beta * x[0] * x[2] / 1e6;
        rates[0] = -infections;
        rates[1] = infections - (x[1] / 3);
        rates[2] = (x[1] / 3) - ((0.2 + (0.1 * testing)) * x[2]);
        rates[3] = (0.006 * x[2]) - (x[3] / Stay);
        rates[4] = restrictions;
        rates[5] = (restrictions * double.Lerp(restrictions, 1, Linear)) + (0.15 * testing * testing) + (BedCost * x[3]);
    }

    public Scenario Build(string? testing = null) => Scenario.Parse(Text(testing));

    /// <param name="testing">What to write for the testing control in place of its levels.</param>
    public string Text(string? testing = null) => string.Create(CultureInfo.InvariantCulture, $$"""
        name: random-tiers
        time_unit: day
        model:
          parameters: {beta: {{Beta}}, stay: {{Stay}}, beds: {{Beds}}, bed_cost: {{BedCost}}, linear: {{Linear}}}
          states: {S: 1e6 - 1500, E: 600, I: 900, H: 20, used: 0}
          controls:
            u: {{Written(Restrictions)}}
            v: {{testing ?? Written(Testing)}}
          dynamics:
            S: -(1 - u)*beta*S*I/1e6
            E: (1 - u)*beta*S*I/1e6 - E/3
            I: E/3 - (0.2 + 0.1*v)*I
            H: 0.006*I - H/stay
            used: u
        objective:
          running: linear*u + (1 - linear)*u^2 + 0.15*v^2 + bed_cost*H
        constraints:
          path: [H <= beds]
          terminal: [{{Target()}}]
        horizon: {{Week * Weeks}}
        mpc: {period: 7, horizon: shrinking}
        """);

    private static string Written(Tier tier)
    {
        string levels = string.Join(", ", tier.Levels.Select(UserText.Number));
        string initial = tier.Initial is { } value ? $", initial: {UserText.Number(value)}" : "";
        return FormattableString.Invariant($"{{levels: [{levels}], hold: 7, min_duration: {Week * tier.MinWeeks}, ")
            + FormattableString.Invariant($"max_change: {tier.MaxChange}, change_cost: {tier.ChangeCost}{initial}}}");
    }

    private string Target() => this switch
    {
        { FinalCases: { } cases } => $"I <= {UserText.Number(cases)}",
        { Budget: { } budget } => $"used == {UserText.Number(budget)}",
        _ => "",
    };
}
