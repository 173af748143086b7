using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Studies.Outcomes;
using EpiMpc.Studies.Summaries;

namespace EpiMpc.Studies.Feeds;

/// <summary>What the controls come to in the scenario's own terms, such as doses. A rate is per unit of time.</summary>
internal sealed record Amount(string Name, double Value, double? Limit, bool IsRate);

/// <summary>One step's controls and amounts, each averaged over the time until the next step is due.</summary>
internal sealed record Advice(FeedStep Step, ImmutableArray<double> Controls, ImmutableArray<Amount> Amounts)
{
    public Policy Policy => Step.Policy;

    public double End => Policy.Schedule.End;

    /// <summary>
    /// The part of the plan in which this step decides a control. With notice, the coming period is settled already, and
    /// the decision is the part that the next step will be too late to change.
    /// </summary>
    public Schedule Decision(Scenario scenario, int control)
    {
        double notice = scenario.Rules[control].Notice;
        Schedule plan = Policy.Plan.Schedule;
        if (notice == 0 || plan.IsOverAt(Step.Time + notice))
        {
            return Policy.Schedule;
        }

        Schedule due = plan.Between(Step.Time + notice, Math.Min(End + notice, plan.End));

        // A block that began within the notice is no part of the decision.
        double settled = plan.Between(Step.Time, due.Start).Controls[control][^1];
        int first = due.Controls[control].TakeWhile(value => value == settled).Count();
        return first < due.Intervals ? due.Between(due.Times[first], due.End) : due;
    }

    /// <summary>The decision as one number. An average of two levels is no level, so a stepwise control has its last.</summary>
    public double Decided(Scenario scenario, int control)
    {
        Schedule decision = Decision(scenario, control);
        return scenario.Rules[control].IsStepwise ? decision.Controls[control][^1] : decision.Mean(control);
    }

    /// <summary>Null if the step advises nothing.</summary>
    public static Advice? Of(Scenario scenario, FeedStep step)
    {
        Schedule schedule = step.Policy.Schedule;
        if (schedule.Intervals == 0)
        {
            return null;
        }

        (Scenario model, Trajectory path) = Planned(scenario, step.Policy);
        var flows = new Flows(scenario.HasDimensions ? FamilyMeasures.FirstElements(scenario) : scenario);
        Constraint[] limits = [.. scenario.PathConstraints.Where(constraint => constraint.IsMixed)];
        Definition[] definitions =
            [.. scenario.Definitions.Where(each => !Totals.IsSharedSum(each.Name) && flows.HasControl(each.Formula.Root))];
        double[] quantities = Means(limits.Select(limit => limit.Quantity));
        double[] bounds = Means(limits.Select(limit => limit.Bound));
        double[] values = Means(definitions.Select(definition => definition.Formula));
        IEnumerable<Amount> limited = limits.Select((limit, i) =>
            new Amount(limit.Quantity.Text, quantities[i], bounds[i], flows.IsRate(limit.Quantity.Root)));
        IEnumerable<Amount> defined = definitions.Select((definition, i) =>
            new Amount(definition.Name, values[i], null, flows.IsRate(definition.Formula.Root)));
        return new Advice(
            step,
            [.. scenario.Controls.Select((_, j) => schedule.Mean(j))],
            [.. limited.Concat(defined).DistinctBy(amount => amount.Name).Where(a => !scenario.ControlNames.Contains(a.Name))]);

        double[] Means(IEnumerable<Formula> formulas) =>
            [.. TrajectoryFormulas.Evaluate(model, path, [.. formulas], midway: true).Select(Mean)];

        double Mean(ImmutableArray<double> series) => series
            .TakeWhile((_, k) => path.Times[k] < schedule.End)
            .Select((value, k) => value * (Math.Min(path.Times[k + 1], schedule.End) - path.Times[k]))
            .Sum() / (schedule.End - schedule.Start);
    }

    /// <summary>The scenario with the estimated parameters, and the path that the policy's plan predicts.</summary>
    public static (Scenario Model, Trajectory Path) Planned(Scenario scenario, Policy policy)
    {
        Scenario model = Estimated(scenario, policy);
        return (model, TrajectoryFormulas.Predicted(model, policy.Plan));
    }

    /// <summary>The scenario with the medians of the estimated parameters.</summary>
    public static Scenario Estimated(Scenario scenario, Policy policy)
    {
        Dictionary<string, double> medians =
            policy.Estimates is [.., var now] ? now.Values.ToDictionary(pair => pair.Key, pair => pair.Value.Median) : [];
        return new Scenario(scenario) { Equations = scenario.Equations, Parameters = scenario.Parameters.With(medians) };
    }
}
