using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Reports.Summaries;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Runs;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports;

/// <summary>The answer of each command in a few sentences, the most important first.</summary>
internal static class Verdicts
{
    private const int MostConstraintsNamed = 3;

    public static List<string> Of(Scenario scenario, Solution solution)
    {
        if (solution is not { IsUsable: true, Plan: { } plan })
        {
            bool isInfeasible = solution.Status == SolveStatus.Infeasible;
            string failure = scenario.HasLevels
                ? "No plan was found that meets the constraints."
                : "No plan meets the constraints.";
            return [isInfeasible ? failure : "No plan was found.", solution.Message, .. Words(scenario, solution)];
        }

        string ending = scenario.Horizon is { IsFree: true } ? $" and ends at {scenario.Moment(plan.Schedule.End)}" : "";
        string error = solution.CostErrorEstimate is { } estimate
            ? $"; the grid's estimated error in the cost is {Number(estimate, 2)}"
            : "";
        string subject = solution.Status switch
        {
            SolveStatus.Optimal when scenario.HasLevels => "The best plan found",
            SolveStatus.Optimal => "The optimal plan",
            _ => "The best plan found, which is not shown to be optimal,",
        };
        List<string> lines =
        [
            $"{subject} costs {Number(plan.Cost, 7)}{ending}.",
            .. Words(scenario, solution),
            .. Bound(plan.Cost, solution.LowerBound),
            .. Constraints(scenario, solution.Constraints),
        ];
        lines.Add($"The plan has {Count(plan.Schedule.Intervals, "interval")}{error}.");
        return solution.Message.Length > 0 ? [.. lines, solution.Message] : lines;
    }

    public static List<string> Of(Scenario scenario, SimulationResult result)
    {
        string cost = scenario.HasCost ? $" at a cost of {Number(result.Cost, 7)}" : "";
        string end = scenario.Moment(result.FinalTime);
        return [$"The simulation reaches {end}{cost}.", .. Constraints(scenario, result.Constraints)];
    }

    public static List<string> Of(RunRecord run)
    {
        SimulationResult result = run.Outcome.Result;
        string ending = run.Scenario.Horizon is { IsFree: true } ? $", ending at {run.Scenario.Moment(result.FinalTime)}" : "";
        List<string> lines =
        [
            $"{run.Policy.Title()} {Achievement(run.Scenario, result)}{ending}.",
            .. Constraints(run.Scenario, result.Constraints),
        ];
        if (run.FixedPlan?.Result is { } replay && run.Policy != PolicyKind.Fixed)
        {
            ConstraintOutcome? miss = replay.Constraints.Where(outcome => !outcome.IsMet).MaxBy(outcome => outcome.Severity);
            string detail = miss is null ? "" : $": {Value(run.Scenario, miss)}";
            lines.Add($"The fixed plan would have {Achievement(run.Scenario, replay)}{detail}.");
        }

        return [.. lines, .. new EstimateReport(run.Scenario, run.Steps).Verdict(), .. Setbacks(run.Scenario, run.Steps)];
    }

    /// <summary>A sentence for each kind of step that was not optimal, with the reason for the first of them.</summary>
    public static IEnumerable<string> Setbacks(Scenario scenario, IReadOnlyList<RunStep> steps) =>
        SetbacksByKind(scenario, steps).SelectMany(kind => new[] { kind.Count, kind.FirstCause });

    /// <summary>Returns the two sentences of <see cref="Setbacks"/> for each kind.</summary>
    public static IEnumerable<(string Count, string FirstCause)> SetbacksByKind(Scenario scenario, IReadOnlyList<RunStep> steps)
    {
        (string Status, string Meaning)[] kinds =
        [
            (RunStep.LeastViolation, steps.Any(step => step.Risk is not null)
                ? "no plan could meet the risk, and the one with the least was advised"
                : "no plan could meet the constraints, and the one that misses them by least was advised"),
            (RunStep.Fallback, "the solve failed or ran late, and the previous plan went on"),
        ];
        foreach ((string status, string meaning) in kinds)
        {
            if (steps.Where(step => step.Status == status).ToArray() is [var first, ..] all)
            {
                yield return (
                    $"At {all.Length} of {Count(steps.Count, "step")} {meaning}.",
                    $"The first was at {scenario.Moment(first.Time)}: {Shorten(first.Message, 200).TrimEnd('.')}.");
            }
        }
    }

    private static IEnumerable<string> Words(Scenario scenario, Solution solution) =>
        solution.Plan is { } plan ? PlanWords.Sentences(scenario, plan.Schedule) : [];

    private static IEnumerable<string> Bound(double cost, double? lowerBound)
    {
        if (lowerBound is { } bound)
        {
            string share = cost == 0 ? "" : $" ({Number(100 * (cost - bound) / Math.Abs(cost), 2)}%)";
            yield return $"The lower bound is {Number(bound, 7)}, a gap of {Number(cost - bound, 3)}{share}. "
                + "It is a local optimum with any value between the levels allowed.";
        }
    }

    private static string Achievement(Scenario scenario, SimulationResult result)
    {
        int all = result.Constraints.Length;
        int missed = result.Constraints.Count(outcome => !outcome.IsMet);
        string only = scenario.TerminalConstraints.IsEmpty ? "the constraint" : "the target";
        string record = (all, missed) switch
        {
            (1, 0) => $"met {only}",
            (1, _) => $"missed {only}",
            (_, 0) => "met every constraint",
            _ => $"missed {missed} of {all} constraints",
        };
        return all == 0 ? $"cost {Number(result.Cost)}" : $"{record}, at a cost of {Number(result.Cost)}";
    }

    private static List<string> Constraints(Scenario scenario, ImmutableArray<ConstraintOutcome> outcomes)
    {
        if (!scenario.HasDimensions)
        {
            return OneByOne(scenario, outcomes, "constraints");
        }

        (List<string> indexed, ImmutableArray<ConstraintOutcome> others) = new LimitWords(scenario).Sentences(outcomes);
        return [.. indexed, .. OneByOne(scenario, others, indexed.Count > 0 ? "other constraints" : "constraints")];
    }

    private static List<string> OneByOne(Scenario scenario, ImmutableArray<ConstraintOutcome> outcomes, string noun)
    {
        List<string> lines = [];
        int missed = 0;
        foreach (ConstraintOutcome outcome in outcomes)
        {
            missed += outcome.IsMet ? 0 : 1;
            if (outcomes.Length <= MostConstraintsNamed || (!outcome.IsMet && missed <= MostConstraintsNamed))
            {
                lines.Add(
                    $"{(outcome.IsMet ? "Met" : "Missed")} {Shorten(outcome.Constraint.Text, 80)}: {Value(scenario, outcome)}.");
            }
        }

        if (outcomes.Length > MostConstraintsNamed)
        {
            lines.Add($"{outcomes.Length - missed} of {outcomes.Length} {noun} are met.");
        }

        return lines;
    }

    private static string Value(Scenario scenario, ConstraintOutcome outcome)
    {
        string quantity = outcome.Constraint.Quantity.Text is { Length: <= 24 } text ? $"{Shorten(text, 24)} =" : "it is";
        string moment = outcome.Constraint.Quantity.Root is FunctionalExpression ? "" : $" at {scenario.Moment(outcome.Time)}";
        return $"{quantity} {Number(outcome.Quantity, 4)}{moment}";
    }
}
