namespace EpiMpc.Estimation.Blending;

/// <summary>A period in which the blend leaves the model, on which plans and risks rest.</summary>
/// <param name="Period">The blend's forecast of it.</param>
/// <param name="Blend">The blend's median.</param>
/// <param name="Model">The model's median.</param>
internal sealed record Disagreement(ReportForecast Period, double Blend, double Model)
{
    /// <summary>Medians within this factor lead to the same decisions, however narrow the forecast is.</summary>
    private const double LeastFactor = 1.2;

    /// <summary>The last period in which the model's median is outside the blend's central 50%; null if there is none.</summary>
    public static Disagreement? Between(IEnumerable<ReportForecast> blend, IEnumerable<ReportForecast> model) =>
        blend.Zip(model, (period, ofModel) => new Disagreement(period, period.QuantileAt(0.5), ofModel.QuantileAt(0.5)))
            .LastOrDefault(each => each.Model < Math.Min(each.Period.QuantileAt(0.25), each.Blend / LeastFactor)
                || each.Model > Math.Max(each.Period.QuantileAt(0.75), each.Blend * LeastFactor));
}
