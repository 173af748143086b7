using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Estimation;
using EpiMpc.Feeds.Sending;
using EpiMpc.Simulation;
using EpiMpc.Studies.Feeds;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Cli.Json;

/// <summary>The JSON of <c>feed</c>.</summary>
internal sealed class FeedJson(Utf8JsonWriter json, FeedResult result)
{
    public void Write(FeedRun run)
    {
        json.WriteString("run_id", run.Id);
        json.WriteString("start", result.Clock.Date(0));
        json.WriteNumber("steps", run.History.Steps.Count);
        json.WriteNumber("reports_sent", run.History.Steps.Skip(run.StoredSteps).Sum(step => step.Batch.Reports.Length));
        json.Objects("estimates", result.Estimates, Write);
        json.Objects("advice", result.Advised, Write);
        json.WriteRisk(result.Latest.Policy.Risk);
        json.Objects("options", result.Outlook?.Options ?? [], option => json.Write(result.Outlook!, option));
        json.Objects("commitments", (result.Outlook?.Controls ?? []).Where(each => each.CommittedUntil is not null), Write);
        json.Objects("forecasts", result.Forecasts, Write);
        json.Objects("model_forecasts", result.Latest.Policy.Forecasts, Write);
        json.Objects("cautions", result.Cautions, caution =>
        {
            When(caution.Time);
            json.WriteString("text", caution.Text);
        });
        json.WriteStartObject("forecast_skill");
        json.Number("relative_error", result.Skill?.RelativeError);
        json.Number("coverage_90", result.Skill?.Coverage90);
        json.WriteNumber("count", result.Skill?.Count ?? 0);
        json.WriteEndObject();
    }

    private void Write(StateEstimate estimate)
    {
        When(estimate.Time);
        json.WriteStartObject("values");
        foreach (string name in result.Names.Where(estimate.Values.ContainsKey))
        {
            var value = estimate.Values[name];
            json.Object(name, () => json.Estimate(value.Median, value.Low, value.High));
        }

        json.WriteEndObject();
    }

    private void Write(Advice advice)
    {
        When(advice.Step.Time);
        Span(advice.Step.Time, advice.End);
        json.WriteString("status", advice.Policy.Status.SnakeCase());
        json.WriteString("message", advice.Policy.Message);
        json.WriteRisk(advice.Policy.Risk);
        json.ByName("controls", result.Scenario.ControlNames, j => advice.Controls[j]);
        json.Object("schedule", () => Write(advice.Policy.Schedule));
        json.Objects("announcements", result.Scenario.Controls.Index().Where(each => NeedsNotice(each.Index)), each =>
        {
            double start = advice.Decision(result.Scenario, each.Index).Start;
            json.WriteString("control", each.Item.Name);
            json.Number("time", start);
            json.WriteString("from", result.Clock.FirstDate(start));
            json.Number("value", advice.Decided(result.Scenario, each.Index));
        });
        json.ByName("amounts", [.. advice.Amounts.Select(amount => amount.Name)], i => advice.Amounts[i].Value);
        json.Objects("shortfalls", advice.Policy.Shortfalls, miss =>
        {
            json.WriteString("constraint", miss.Constraint);
            When(miss.Time);
            json.Number("amount", miss.Amount);
        });
    }

    private void Write(StandingControl control)
    {
        json.WriteString("control", control.Name);
        json.Number("in_force", control.InForce);
        Span(result.Latest.Time, control.CommittedUntil!.Value);
        json.Objects("changes", control.Changes, change =>
        {
            json.Number("time", change.Time);
            json.WriteString("from", result.Clock.FirstDate(change.Time));
            json.Number("value", change.Value);
        });
    }

    private void Write(Schedule schedule)
    {
        json.Numbers("times", schedule.Times);
        json.SeriesByName("controls", result.Scenario.ControlNames, schedule.Controls);
    }

    private void Write(ReportForecast forecast)
    {
        json.WriteString("name", forecast.Name);
        json.Number("time", forecast.Start);
        Span(forecast.Start, forecast.End);
        json.Numbers("levels", forecast.Levels);
        json.Numbers("quantiles", forecast.Quantiles);
    }

    private bool NeedsNotice(int control) => result.Scenario.Rules[control].Notice > 0;

    private void When(double time)
    {
        json.Number("time", time);
        json.WriteString("date", result.Clock.Date(time));
    }

    private void Span(double start, double end)
    {
        json.Number("end_time", end);
        json.WriteString("from", result.Clock.FirstDate(start));
        json.WriteString("to", result.Clock.Date(end));
    }
}
