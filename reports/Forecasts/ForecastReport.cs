using EpiMpc.Estimation;
using EpiMpc.Estimation.Blending;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Forecasts;
using EpiMpc.Studies.Scoring;
using EpiMpc.Studies.Submissions;
using static EpiMpc.Reports.Forecasts.ForecastTables;

namespace EpiMpc.Reports.Forecasts;

/// <summary>The page of a forecast: the latest round, where it departs from the model, and how all the rounds scored.</summary>
internal sealed class ForecastReport(ForecastResults results)
{
    private const string ScoresExplained =
        "WIS, the weighted interval score, is like an absolute error that also charges for intervals that are too wide or too "
        + "narrow, so large locations weigh most. The flat baseline repeats the last figure. A relative WIS under 1 beats it.";

    private readonly ForecastCharts _charts = new(results);

    /// <summary>The series of the latest round, largest first.</summary>
    private readonly SeriesForecast[] _series =
    [
        .. results.Rounds[^1].Forecasts.Select(forecast => forecast.Series).Distinct()
            .OrderByDescending(series => ForecastQuantiles.At(series.Periods[0], 0.5)),
    ];

    private Submission Latest => results.Rounds[^1];

    /// <summary>Returns the lines for the terminal, with the scores if they are wanted and any outcome is known.</summary>
    public IEnumerable<string> Text(bool showsScores)
    {
        if (!showsScores || Verdict() is not { } verdict)
        {
            return Summary();
        }

        Table[] tables = [ByLocation(results), ByTarget(results), ByHorizon(results)];
        return [.. Summary(), "", .. tables.SelectMany(table => table.Aligned()), verdict];
    }

    /// <param name="modelId">Ends the name of each round's file.</param>
    /// <param name="writesScores">Whether each forecast's score goes to a file.</param>
    public Report Build(string modelId, bool writesScores)
    {
        Dictionary<string, Table> files = results.Rounds.ToDictionary(round => FileName(round, modelId), ModelOutput);
        if (writesScores)
        {
            files[ScoresFile] = Scores(results);
        }

        string[] summary = [.. Summary()];
        string[] verdict = Verdict() is { } sentence ? [sentence] : [];
        Section[] sections =
        [
            new("Scores by horizon", ScoresExplained, [], ByHorizon(results)),
            new("Scores by round", "Each score is the mean over a round's locations and horizons.", _charts.ByRound()),
            new("Scores by target", "", [], ByTarget(results)),
            new("Scores by location", "", [], ByLocation(results)),
            new("Where the blend and the model disagree", "The files blend the model with a statistical forecast.", [])
            {
                Sentences = [.. Disagreeing().Select(InWords)],
            },
            new($"The round of {Latest.Id}", "Largest first.", _series.Skip(1).Select(_charts.Fan)),
        ];
        return new Report(results.Scenario, [], sections, files)
        {
            Brief = new Brief(
                summary[0],
                [.. verdict.Select(text => new Remark(text)), .. summary[1..].Select(text => new Remark(text, IsAlert: true))],
                _charts.Fan(_series[0]),
                _series.Length > 1 ? "The largest series in the latest round." : "",
                ComingPeriods(_series[0])),
            Absent = writesScores ? [] : [ScoresFile],
        };
    }

    private static Figure FigureOf(ReportForecast period) => Figure.Between(
        ForecastQuantiles.At(period, 0.5), ForecastQuantiles.At(period, 0.025), ForecastQuantiles.At(period, 0.975));

    /// <summary>What was forecast, and where the latest round departs from the model.</summary>
    private IEnumerable<string> Summary()
    {
        string[] locations = [.. _series.Select(series => series.Location).Distinct()];
        string targets = TextList.And(Latest.Forecasts.Select(forecast => UserText.Quote(forecast.Target)).Distinct());
        string places = locations is [var only] ? UserText.Quote(only) : $"{locations.Length} locations";
        string rounds = results.Rounds is [var first, _, ..]
            ? $"{results.Rounds.Length} rounds from {first.Id} to {Latest.Id}"
            : $"the round of {Latest.Id}";
        yield return $"Forecast {targets} for {places}, in {rounds}.";
        if (Disagreeing().Select(series => series.Location).Distinct().ToArray() is [_, ..] apart)
        {
            yield return $"In the round of {Latest.Id} the blend and the model disagree for {LocationLabels.Listed(apart)}. "
                + "Plans and risks rest on the model alone.";
        }
    }

    /// <summary>The scores in a sentence; null if no outcome is known.</summary>
    private string? Verdict()
    {
        MeanScore all = results.Overall;
        string relative = double.IsFinite(all.RelativeWis) ? $", or {Ratio(all.RelativeWis)} times a flat baseline's" : "";
        return all.Count == 0
            ? null
            : $"Over {Wording.Count(all.Count, "forecast")} with known outcomes, WIS is {Amount(all.Wis)}{relative}. The 50% "
                + $"intervals held {Figures.WholePercent(all.Coverage50)} of the outcomes, "
                + $"and the 95% intervals {Figures.WholePercent(all.Coverage95)}.";
    }

    private IEnumerable<SeriesForecast> Disagreeing() => _series.Where(series => series.Disagreement is not null);

    private string InWords(SeriesForecast series)
    {
        Disagreement apart = series.Disagreement!;
        return $"{series.Location}, {results.Scenario.Label(series.Model.Name)}: for {EndOf(apart.Period)} the blend's median is "
            + $"{Figures.Rounded(apart.Blend)}, and the model's {Figures.Rounded(apart.Model)}.";
    }

    private string EndOf(ReportForecast period) => Submission.Moment(period.End, results.IsDated);

    private BriefTable ComingPeriods(SeriesForecast series) => new(
        "Period to",
        ["Forecast", "Model alone"],
        [
            .. series.Periods.Zip(
                series.Model.Periods, (blend, model) => new BriefRow(EndOf(blend), [FigureOf(blend), FigureOf(model)])),
        ],
        $"{_charts.Title(series)}{(_charts.Unit(series) is { Length: > 0 } unit ? $" ({unit})" : "")}. "
            + "Medians, with 95% intervals. The forecast blends the model with a statistical one.");
}
