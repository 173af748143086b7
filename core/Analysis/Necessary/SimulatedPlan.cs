using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Analysis.Necessary;

/// <summary>A terminal constraint at the simulated final state. The slack is relative to the size.</summary>
internal sealed record Target(bool IsEquality, double Size, double Slack)
{
    public bool Binds => IsEquality || Slack <= Activity.Near;
}

/// <summary>What simulation shows of a plan, before any costate is known.</summary>
internal sealed class SimulatedPlan
{
    // A cost counts as next to nothing below this share of what moving the controls would cost.
    private const double MinShareOfEffort = 1e-3;

    // A final time within this share of the duration from one of its bounds is at that bound.
    private const double FinalTimeTolerance = 1e-4;

    public SimulatedPlan(ConstrainedHamiltonian hamiltonian, Plan plan)
    {
        Hamiltonian = hamiltonian;
        Plan = plan;
        Activity = new Activity(hamiltonian, plan);
        double[] start = hamiltonian.PointAt(plan, 0, 0);
        double[] end = hamiltonian.PointAt(plan, Intervals - 1, 1);
        Targets = [.. Scenario.TerminalConstraints.Select(target =>
        {
            Interpreter values =
                hamiltonian.Compile([hamiltonian.Model.Excess(target), hamiltonian.Model.Import(target.Bound)]);
            double[] final = values.Evaluate(end);
            double size = final[1] != 0
                ? Math.Abs(final[1])
                : double.MaxNumber(Math.Abs(values.Evaluate(start)[0]), Constraint.Tolerance(0) / Activity.Near);
            return new Target(target.Relation == Relation.Equal, size, -final[0] / size);
        })];
        double size = Math.Max(Math.Abs(plan.Cost), MinShareOfEffort * CostOfEffort(start));
        CostSize = size > 0 ? size : 1;
    }

    public ConstrainedHamiltonian Hamiltonian { get; }

    public Plan Plan { get; }

    public Activity Activity { get; }

    public Target[] Targets { get; }

    public Scenario Scenario => Hamiltonian.Scenario;

    public int Intervals => Plan.Schedule.Intervals;

    public double Duration => Plan.Schedule.End - Plan.Schedule.Start;

    /// <summary>The plan's cost, unless that is next to nothing beside what the controls could cost.</summary>
    public double CostSize { get; }

    public bool MayEndSooner => Plan.Schedule.End > Scenario.Horizon!.Min + (FinalTimeTolerance * Duration);

    public bool MayEndLater => Plan.Schedule.End < Scenario.Horizon!.Max - (FinalTimeTolerance * Duration);

    public double Length(int interval) => Plan.Schedule.Times[interval + 1] - Plan.Schedule.Times[interval];

    // This is what it would cost to hold every control half of its size away from where it starts.
    private double CostOfEffort(double[] start)
    {
        Interpreter running = Hamiltonian.Compile([Hamiltonian.Model.RunningCost]);
        double[] moved = [.. start];
        for (int j = 0; j < Scenario.Controls.Length; j++)
        {
            ref double value = ref moved[Hamiltonian.FirstControl + j];
            double step = Activity.ControlSizes[j] / 2;
            value += value + step <= Scenario.Controls[j].Max ? step : -step;
        }

        double change = Math.Abs(running.Evaluate(moved)[0] - running.Evaluate(start)[0]) * Duration;
        return double.IsFinite(change) ? change : 0;
    }
}
