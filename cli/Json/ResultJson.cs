using System.Collections.Immutable;
using System.Text.Json;
using EpiMpc.CommandLine;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Stochastic;
using EpiMpc.PlantSim;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;

namespace EpiMpc.Cli.Json;

/// <summary>The JSON form of each result. Scripts depend on these keys: add to them, but rename and drop none.</summary>
internal static class ResultJson
{
    public static void Status(this Utf8JsonWriter json, SolveStatus status, string message)
    {
        json.WriteString("status", status switch
        {
            SolveStatus.Optimal => "optimal",
            SolveStatus.Feasible => "feasible",
            SolveStatus.Infeasible => "infeasible",
            _ => "not_converged",
        });
        json.WriteString("message", message);
    }

    public static void Write(this Utf8JsonWriter json, Scenario scenario, Solution solution)
    {
        Plan? plan = solution.Plan;
        json.Status(solution.Status, solution.Message);
        json.WriteBoolean("time_limit_reached", solution.HasReachedTimeLimit);
        json.Number("cost", plan?.Cost);
        json.Number("cost_error_estimate", solution.CostErrorEstimate);
        json.Number("lower_bound", solution.LowerBound);
        json.PlanInWords("plan_in_words", scenario, plan);
        json.Number("final_time", plan?.Schedule.End);
        json.ByName("final_state", scenario.StateNames, plan is null ? null : i => plan.States[i][^1]);
        json.ByName(
            "initial_costate", scenario.StateNames, plan is { Costates.IsEmpty: false } ? i => plan.Costates[i][0] : null);
        json.WriteNumber("iterations", solution.Iterations);
        json.Number("intervals", plan?.Schedule.Intervals);
        json.WriteNumber("solve_seconds", solution.Elapsed.TotalSeconds);
        json.WriteBoolean("constraints_met", plan is not null && solution.Constraints.All(outcome => outcome.IsMet));
        json.Constraints(scenario, solution.Constraints, plan);
        if (plan is null)
        {
            json.WriteNull("trajectory");
        }
        else
        {
            json.Trajectory(scenario, TrajectoryFormulas.Predicted(scenario, plan), plan);
        }
    }

    public static void Write(this Utf8JsonWriter json, Scenario scenario, StochasticSolution solution)
    {
        Feedback? feedback = solution.Feedback;
        Schedule? mean = solution.Mean.Plan?.Schedule;
        json.Number("standard_error", feedback?.Cost.StandardError);
        json.Number("paths", feedback?.Paths);
        json.ByName("initial_control", scenario.ControlNames, mean is null ? null : j => mean.Controls[j][0]);
        json.ByName(
            "initial_noise_costate", scenario.StateNames, feedback is null ? null : i => feedback.InitialNoiseCostates[i]);
        json.Number("residual", solution.Residual);
        json.Number("gain", feedback?.Gain.Value);
        json.Number("gain_standard_error", feedback?.Gain.StandardError);
        json.Write(scenario, solution.Mean);
    }

    public static void Write(this Utf8JsonWriter json, Scenario scenario, Outcome outcome)
    {
        json.Result(scenario, outcome.Result);
        json.Trajectory(scenario, outcome.Trajectory);
    }

    public static void Write(this Utf8JsonWriter json, RunRecord run)
    {
        json.WriteString("policy", run.Policy.Name());
        json.Write(run.Scenario, run.Outcome);
        json.ObjectOrNull("fixed_plan", run.FixedPlan, fixedPlan => json.Result(run.Scenario, fixedPlan.Result));
        json.Samples(run.Scenario, run.Steps);
    }

    /// <summary>Writes an object with the words for each held or stepwise control.</summary>
    public static void PlanInWords(this Utf8JsonWriter json, string name, Scenario scenario, Plan? plan)
    {
        json.WriteStartObject(name);
        foreach ((int j, string control) in scenario.ControlNames.Index())
        {
            if (plan is { Schedule.Intervals: > 0 } && scenario.IsHeld(j))
            {
                json.WriteString(control, PlanWords.Of(scenario, j, plan.Schedule));
            }
        }

        json.WriteEndObject();
    }

    private static void Result(this Utf8JsonWriter json, Scenario scenario, SimulationResult result)
    {
        json.WriteOutcome(scenario, result);
        json.Constraints(scenario, result.Constraints);
    }

    private static void Constraints(
        this Utf8JsonWriter json, Scenario scenario, ImmutableArray<ConstraintOutcome> outcomes, Plan? plan = null)
    {
        json.WriteStartArray("constraints");
        foreach (ConstraintOutcome outcome in outcomes)
        {
            int terminal = scenario.TerminalConstraints.IndexOf(outcome.Constraint, 0, ReferenceEqualityComparer.Instance);
            int path = scenario.PathConstraints.IndexOf(outcome.Constraint, 0, ReferenceEqualityComparer.Instance);
            json.WriteStartObject();
            json.WriteString("constraint", outcome.Constraint.Text);
            json.WriteString("kind", terminal >= 0 ? "terminal" : "path");
            json.WriteBoolean("met", outcome.IsMet);
            json.Number("time", outcome.Time);
            json.Number("value", outcome.Quantity);
            json.Number("bound", outcome.Bound);
            if (terminal >= 0 && plan is { TerminalMultipliers.IsEmpty: false })
            {
                json.Number("multiplier", plan.TerminalMultipliers[terminal]);
            }
            else if (path >= 0 && plan is { PathMultipliers.IsEmpty: false })
            {
                json.Numbers("multipliers", plan.PathMultipliers[path]);
            }

            json.WriteEndObject();
        }

        json.WriteEndArray();
    }

    private static void Trajectory(this Utf8JsonWriter json, Scenario scenario, Trajectory path, Plan? plan = null)
    {
        json.WriteStartObject("trajectory");
        json.Numbers("time", path.Times);
        json.SeriesByName("states", scenario.StateNames, path.States);
        json.SeriesByName("controls", scenario.ControlNames, path.Controls);
        json.SeriesByName("definitions", Names(scenario.Definitions), path.Definitions);
        if (!path.PlantParameters.IsEmpty)
        {
            json.SeriesByName("plant_parameters", Names(scenario.PlantParameters), path.PlantParameters);
        }

        if (plan is not null)
        {
            json.SeriesByName("costates", scenario.StateNames, plan.Costates);
            json.SeriesByName("switching_functions", scenario.ControlNames, plan.SwitchingFunctions);
        }

        json.WriteEndObject();
    }

    private static string[] Names(ImmutableArray<Definition> definitions) =>
        [.. definitions.Select(definition => definition.Name)];
}
