using System.Collections.Immutable;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Reports.Tables;

/// <summary>Results as tables. A column about a name is headed <c>kind.name</c>, so that it cannot clash with another.</summary>
internal static class ResultTables
{
    /// <summary>A row for each time. Controls hold from that time on, and the last row repeats them.</summary>
    public static Table Trajectory(Scenario scenario, Trajectory? path)
    {
        string[] names =
            [.. scenario.StateNames, .. scenario.ControlNames, .. scenario.Definitions.Select(definition => definition.Name)];
        IEnumerable<string> plant =
            scenario.PlantParameters.Take(path?.PlantParameters.Length ?? 0).Select(parameter => parameter.Name);
        return new Table(
            [names.Contains("time") ? "t" : "time", .. names, .. Prefixed("plant", plant)],
            path is null
                ? []
                : Rows([path.Times, .. path.States, .. path.Controls, .. path.Definitions, .. path.PlantParameters]));
    }

    /// <summary>A row for each interval.</summary>
    public static Table Schedule(Scenario scenario, Schedule schedule) => new(
        ["start", "end", .. Prefixed("control", scenario.ControlNames)],
        Rows([schedule.Times[..^1], schedule.Times[1..], .. schedule.Controls]));

    /// <summary>The costates, switching functions and multipliers of the path constraints, which are numbered from 1.</summary>
    public static Table Multipliers(Scenario scenario, Plan? plan) => new(
        [
            "time",
            .. Prefixed("costate", scenario.StateNames),
            .. Prefixed("switching", scenario.ControlNames),
            .. Prefixed("multiplier", scenario.PathConstraints.Select((_, i) => $"{i + 1}")),
        ],
        plan is { HasMultipliers: true }
            ? Rows([plan.Schedule.Times, .. plan.Costates, .. plan.SwitchingFunctions, .. plan.PathMultipliers])
            : []);

    /// <summary>Each constraint at its worst moment; with a plan, the multipliers of the terminal ones too.</summary>
    public static Table Constraints(Scenario scenario, ImmutableArray<ConstraintOutcome> outcomes, Plan? plan = null) => new(
        ["constraint", "kind", "met", "time", "value", "bound", .. plan is null ? Array.Empty<string>() : ["multiplier"]],
        outcomes.Select(Cell[] (outcome) =>
        {
            int terminal = scenario.TerminalConstraints.IndexOf(outcome.Constraint);
            string kind = terminal < 0 ? "path" : "terminal";
            string met = outcome.IsMet ? "yes" : "no";
            Cell[] row = [outcome.Constraint.Text, kind, met, outcome.Time, outcome.Quantity, outcome.Bound];
            return plan is null ? row : [.. row, At(plan.TerminalMultipliers, terminal)];
        }));

    public static Table FinalState(Scenario scenario, Trajectory path) => new(
        ["state", "initial", "final", "peak"],
        from state in Totals.Of(scenario).States
        let values = state.Along(path.States)
        select (Cell[])[scenario.Title(state), values[0], values[^1], values.Max()]);

    /// <summary>A row for each time, with a column <c>total.NAME</c> or <c>mean.NAME</c> for each indexed name.</summary>
    public static Table OfTotals(Scenario scenario, Trajectory path)
    {
        (Total Total, ImmutableArray<double> Values)[] series =
            [.. Totals.Of(scenario).Along(path).Where(each => each.Total.Family is not null)];
        return new Table(
            ["time", .. series.Select(each => $"{each.Total.Kind()}.{each.Total.Name}")],
            Rows([path.Times, .. series.Select(each => each.Values)]));
    }

    /// <summary>Everything about each step.</summary>
    public static Table Steps(Scenario scenario, IReadOnlyList<RunStep> steps)
    {
        int states = scenario.States.Length;
        int controls = scenario.Controls.Length;
        return new Table(
            [
                "step", "time", "status", "iterations", "solve_seconds", "cost_to_go",
                .. Prefixed("state", scenario.StateNames),
                .. Prefixed("measured_state", scenario.StateNames),
                .. Prefixed("control", scenario.ControlNames),
                .. Prefixed("nominal_state", scenario.StateNames),
                .. Prefixed("deviation", scenario.StateNames.Concat(scenario.ControlNames)),
                "message",
            ],
            steps.Select(Cell[] (step, index) =>
            [
                index, step.Time, step.Status, step.Iterations, step.SolveSeconds, step.CostToGo,
                .. Cells(step.State, states),
                .. Cells(step.Measured, states),
                .. Cells(step.Controls, controls),
                .. Cells(step.Deviation?.NominalState ?? [], states),
                .. Cells(step.Deviation?.States ?? [], states),
                .. Cells(step.Controls.IsEmpty ? [] : step.Deviation?.Controls ?? [], controls),
                step.Message,
            ]));
    }

    private static IEnumerable<string> Prefixed(string kind, IEnumerable<string> names) => names.Select(name => $"{kind}.{name}");

    private static double At(ImmutableArray<double> values, int index) =>
        index >= 0 && index < values.Length ? values[index] : double.NaN;

    private static IEnumerable<Cell> Cells(ImmutableArray<double> values, int count) =>
        Enumerable.Range(0, count).Select(Cell (index) => At(values, index));

    private static IEnumerable<Cell[]> Rows(ImmutableArray<double>[] columns) => Enumerable.Range(0, columns[0].Length)
        .Select(k => Array.ConvertAll(columns, Cell (column) => At(column, Math.Min(k, column.Length - 1))));
}
