using EpiMpc.Analysis.Steps;
using EpiMpc.Optimization;
using EpiMpc.Reports.Charts;
using EpiMpc.Reports.Pages;
using EpiMpc.Reports.Tables;
using EpiMpc.Reports.Words;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using static EpiMpc.Scenarios.Wording;

namespace EpiMpc.Reports.Analysis;

/// <summary>Tells what a plan's steps cost against a free control, and why each change of level comes when it does.</summary>
internal sealed class StepReport(Scenario scenario, Solution solution, StepAnalysis steps)
{
    // The terminal has room for so many changes. The table has them all.
    private const int MostChangesTold = 6;

    // Two solves of one problem may differ by this share of the cost.
    private const double SameCost = 1e-4;

    private readonly Plan _plan = solution.Plan!;

    public static Table Stretches(Scenario scenario, StepAnalysis? steps) => new(
        ["control", "start", "end", "level", "value", "free_mean", "cost", "free_cost", "extra_cost"],
        (steps?.Stretches ?? []).Select(Cell[] (stretch) =>
        [
            scenario.ControlNames[stretch.Control], stretch.Start, stretch.End,
            PlanWords.Value(scenario, stretch.Control, stretch.Value), stretch.Value, stretch.FreeMean,
            stretch.Cost, stretch.FreeCost, stretch.Cost - stretch.FreeCost,
        ]));

    public static Table Shifts(Scenario scenario, Solution solution, StepAnalysis? steps) => new(
        ["control", "level", "start", "moved_to", "extra_cost", "outcome"],
        (steps?.Shifts ?? []).Select(Cell[] (shift) =>
        [
            scenario.ControlNames[shift.Control], PlanWords.Value(scenario, shift.Control, shift.Change.Value), shift.Change.Time,
            shift.MovedTo, shift.Outcome?.Plan?.Cost - solution.Plan!.Cost ?? double.NaN, Outcome(shift, solution.Plan!),
        ]));

    /// <summary>What a moved plan does, to follow "it".</summary>
    public static string Outcome(Shift shift, Plan plan)
    {
        if (shift.Outcome is not { Plan: { } moved } outcome)
        {
            return shift.Outcome is null ? "breaks the control's rules" : "has no plan that could be verified";
        }

        // The search keeps strictly within a limit, so a plan that passes one by less than the tolerance is no better.
        bool isCheaper = moved.Cost < plan.Cost;
        ConstraintOutcome? worst = outcome.Constraints.MaxBy(each => each.Severity);
        return worst is { IsMet: false } || (isCheaper && worst is { Excess: > 0 })
            ? $"breaks {Shorten(worst.Constraint.Text, 80)} by {Number(worst.Excess, 3)}"
            : $"costs {Number(Math.Abs(moved.Cost - plan.Cost), 3)} {(isCheaper ? "less" : "more")}";
    }

    public IEnumerable<string> Sentences() => [.. AgainstFree(), .. steps.Shifts.Chunk(2).Take(MostChangesTold).Select(Timing)];

    public IEnumerable<Section> Sections()
    {
        List<Course> courses = [new("this plan", LineRole.Result, TrajectoryFormulas.Predicted(scenario, _plan))];
        if (steps.FreePlan is { } free)
        {
            courses.Insert(0, new Course("free controls", LineRole.Nominal, TrajectoryFormulas.Predicted(scenario, free)));
        }

        var charts = new TrajectoryCharts(scenario, [.. courses]);
        yield return new Section(
            "Steps against free controls",
            "Free controls may take any value in their ranges at any moment. A stretch's cost is the running cost in that time, "
                + "with the price of its changes. A stretch can cost less than the free plan does, and be paid for later.",
            charts.Controls().Concat(charts.Constraints()),
            Stretches(scenario, steps));
        yield return new Section(
            "Why each change comes when it does",
            "Each change of level is moved by one block, with the others kept and any continuous controls solved again.",
            [],
            Shifts(scenario, solution, steps));
    }

    private IEnumerable<string> AgainstFree()
    {
        if (steps.FreePlan is not { } free)
        {
            yield return $"No plan with free controls was found to compare: {Shorten(steps.Free.Message, 200).TrimEnd('.')}.";
            yield break;
        }

        double extra = _plan.Cost - free.Cost;
        double noise = SameCost * Math.Abs(_plan.Cost);
        if (extra <= noise)
        {
            yield return extra < -noise
                ? $"With free controls the solver found only a worse local optimum, which costs {Number(free.Cost, 7)}."
                : "With free controls the plan would cost the same: the rules cost nothing.";
            yield break;
        }

        string share = free.Cost == 0 ? "" : $" ({Number(100 * extra / Math.Abs(free.Cost), 2)}%)";
        yield return $"With free controls the plan would cost {Number(free.Cost, 7)}: the steps add {Number(extra, 3)}{share}.";
        if (solution.LowerBound is { } bound && bound >= free.Cost - noise)
        {
            yield return $"Of that, {Number(_plan.Cost - bound, 3)} comes from the levels and their minimum durations, "
                + $"and {Number(Math.Max(0, bound - free.Cost), 3)} from the blocks and the other rules.";
        }
    }

    private string Timing(Shift[] both)
    {
        (int control, var change, _, _) = both[0];
        return $"{scenario.Title(scenario.ControlNames[control])} goes to {PlanWords.Value(scenario, control, change.Value)} at "
            + $"{scenario.Moment(change.Time)}: at {scenario.Moment(both[0].MovedTo)} it {Outcome(both[0], _plan)}, "
            + $"and at {scenario.Moment(both[1].MovedTo)} it {Outcome(both[1], _plan)}.";
    }
}
