using System.Globalization;
using MathNet.Numerics.Distributions;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>Writes a season of seeded weekly waves in the layout of <see cref="HubSeason"/>. The tests use it too.</summary>
internal static class SimulatedHub
{
    /// <summary>The first publication holds this many weeks.</summary>
    private const int EarlierWeeks = 10;

    /// <summary>A week's first figure is this share of its final one, which comes a week later.</summary>
    private const double FirstShare = 0.85;

    private static readonly DateOnly FirstWeek = new(2024, 11, 9);

    public static void Write(string folder, int locations, int rounds)
    {
        var random = new Random(1);
        List<(int Round, string Row)> vintages = [];
        for (int location = 1; location <= locations; location++)
        {
            for (int week = 0; week < EarlierWeeks + rounds - 1; week++)
            {
                int final = Poisson.Sample(random, 50 * location * Math.Exp(Math.Sin((week + location) / 4.0)));
                int round = Math.Max(week + 1 - EarlierWeeks, 0);
                bool isNewest = week + 1 >= EarlierWeeks;
                Add(round, week, location, isNewest ? (int)(FirstShare * final) : final);
                if (isNewest && round + 1 < rounds)
                {
                    Add(round + 1, week, location, final);
                }
            }
        }

        Save("vintages.csv", "as_of,date,location,value", vintages.OrderBy(each => each.Round).Select(each => each.Row));
        Save("rounds.csv", "as_of", Enumerable.Range(0, rounds).Select(AsOf));
        Save("populations.csv", "location,population", Enumerable.Range(1, locations).Select(i => $"{i:00},{3 * i}000000"));

        void Add(int round, int week, int location, int value) =>
            vintages.Add((round, $"{AsOf(round)},{Iso(FirstWeek.AddDays(7 * week))},{location:00},{value}"));

        void Save(string file, string header, IEnumerable<string> rows) =>
            File.WriteAllLines(Path.Combine(folder, file), rows.Prepend(header));
    }

    // Weeks end on Saturday, and are published on Wednesday.
    private static string AsOf(int round) => Iso(FirstWeek.AddDays((7 * (EarlierWeeks - 1 + round)) + 4));

    private static string Iso(DateOnly date) => date.ToString("O", CultureInfo.InvariantCulture);
}
