using System.Globalization;
using EpiMpc.Reports.Tables;
using EpiMpc.Studies.Forecasts;

namespace EpiMpc.Reports.Forecasts;

/// <summary>A round in the hubverse's layout of model output. Horizon 0 ends on the reference date.</summary>
/// <param name="round">It must have a series.</param>
/// <param name="target">What the hub calls the series; null for the observation's own name.</param>
internal sealed class HubTable(ForecastRound round, string? target)
{
    public string Reference => Moment(round.Reference);

    public string FileName(string modelId) => $"{Reference}-{modelId}.csv";

    public Table Build() => new(
        ["reference_date", "target", "horizon", "target_end_date", "location", "output_type", "output_type_id", "value"],
        Rows(round.Reference, Reference));

    private IEnumerable<Cell[]> Rows(double reference, string referenceText) =>
        from series in round.Series
        from period in series.Periods
        let horizon = Math.Round((period.End - reference) / series.Model.Length) + 0.0
        let end = Moment(period.End)
        from level in period.Levels.Zip(period.Quantiles)
        select (Cell[])[referenceText, target ?? period.Name, horizon, end, series.Location, "quantile", level.First, level.Second];

    private string Moment(double time) => round.IsDated
        ? DateOnly.FromDayNumber((int)Math.Round(time)).ToString("O", CultureInfo.InvariantCulture)
        : time.ToString("G9", CultureInfo.InvariantCulture);
}
