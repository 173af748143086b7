using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Summaries;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Cli.Json;

/// <summary>The members that a model with dimensions adds. Scripts depend on these keys: add to them, but rename none.</summary>
internal static class SummaryJson
{
    public static void WriteSummary(this Utf8JsonWriter json, Scenario scenario, PathSummary? summary)
    {
        if (summary is null)
        {
            return;
        }

        IEnumerable<(Total Total, ImmutableArray<double> Values)> indexed =
            Totals.Of(scenario).Along(summary.Path).Where(each => each.Total.Family is not null);
        json.ObjectsByName("totals", indexed, each => each.Total.Name, each =>
        {
            json.WriteString("kind", each.Total.Kind());
            json.Numbers("values", each.Values);
        });
        json.Objects("allocations", summary.Allocations, each =>
        {
            json.WriteString("constraint", each.Given.Supply.Limit.Text);
            json.WriteString("control", each.Control.Name);
            Amounts("amounts", each.Given);
            Amounts("by_population", each.ByPopulation);
        });
        json.ObjectOrNull("by_population", summary.ByPopulation, baseline =>
        {
            json.Number("cost", baseline.Cost);
            json.WriteBoolean("constraints_met", baseline.Constraints.All(outcome => outcome.IsMet));
        });

        void Amounts(string name, Allocation? allocation)
        {
            Total? control = allocation?.Supply.Control;
            json.ByName(
                name,
                [.. control?.Members.Select(member => member.Name) ?? []],
                control is null ? null : i => allocation!.Given(control with { Members = [control.Members[i]] }));
        }
    }
}
