using System.Globalization;
using EpiMpc.Benchmarks.Measuring;
using EpiMpc.Estimation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Reporting;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>Forecasts of Italy's regions from the files in ../shared. The tests use them too.</summary>
internal static class ItalianRegions
{
    private const string Population = "italy_population_region_age.csv";

    /// <summary>From the scenario's start, this is 2020-11-01.</summary>
    private const int LastDay = 61;

    private static readonly (string Name, string Column)[] Columns =
        [("cases", "nuovi_positivi"), ("in_hospital", "totale_ospedalizzati")];

    /// <summary>Null if the file is not there.</summary>
    public static Scenario? Scenario => File.Exists(ItalyPath) ? Scenario.Load(ItalyPath) : null;

    private static string ItalyPath => Repository.InShared("scenarios/italy-regions-feed.yaml");

    /// <summary>The skill of one filter of all the regions, on the figures as they were published.</summary>
    public static ForecastSkill Together() => ForecastSkill.Of(Scenario!, Fit(Scenario!, Published()))!;

    /// <summary>The skill of the dense filter, on the same model with one region at a time.</summary>
    public static ForecastSkill Separately()
    {
        string[] people = File.ReadAllLines(Repository.InShared($"tables/{Population}"));
        string model = File.ReadAllText(ItalyPath).Split("\nfeed:")[0].Replace($"../tables/{Population}", Population)
            .Replace("../tables/", Repository.InShared("tables") + Path.DirectorySeparatorChar);
        SeriesReport[] published = Published();
        DirectoryInfo folder = Directory.CreateTempSubdirectory();
        try
        {
            File.WriteAllText(Path.Combine(folder.FullName, "region.yaml"), model);
            return ForecastSkill.Of(Scenario!, [.. Scenario!.Dimensions[0].Labels.SelectMany(region =>
            {
                File.WriteAllLines(
                    Path.Combine(folder.FullName, Population),
                    people.Where((line, i) => i == 0 || line.Split(',').Contains(region)));
                return Fit(
                    Scenario.Load(Path.Combine(folder.FullName, "region.yaml")),
                    published.Where(report => report.Name.EndsWith($"[{region}]", StringComparison.Ordinal)));
            })])!;
        }
        finally
        {
            folder.Delete(recursive: true);
        }
    }

    private static List<(IReadOnlyList<SeriesReport>, IReadOnlyList<ReportForecast>)> Fit(
        Scenario scenario, IEnumerable<SeriesReport> reports)
    {
        Posterior? posterior = null;
        return [.. Replay.Weeks(reports).Select(week =>
        {
            var evidence = new ReportEvidence(week[^1].End, new ReportBatch(week, []));
            posterior = Estimators.For(scenario, ofReports: true).Update(posterior, evidence, CancellationToken.None);
            return (week, posterior.Forecasts);
        })];
    }

    private static SeriesReport[] Published()
    {
        int origin = Scenario!.Inference!.Feed!.Start!.Value.DayNumber;
        string[][] rows = [.. File.ReadLines(Repository.InShared("feeds/italy_dpc_regioni.csv")).Select(line => line.Split(','))];
        return
        [
            .. from row in rows.Skip(1)
               let day = DateOnly.FromDateTime(DateTime.Parse(row[0], CultureInfo.InvariantCulture)).DayNumber - origin
               where day is > 0 and <= LastDay
               let region = Cell(row, "denominazione_regione").Replace("P.A. ", "")
               from series in Columns
               select new SeriesReport($"{series.Name}[{region}]", day - 1, day,
                   double.Parse(Cell(row, series.Column), CultureInfo.InvariantCulture)),
        ];

        string Cell(string[] row, string column) => row[Array.IndexOf(rows[0], column)];
    }
}
