using System.Collections.Immutable;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Carries decisions and multipliers from a plan to a reduced problem, and back.</summary>
internal static class PlanMapping
{
    // A decision this near to a bound is on it, but for the barrier of the last subproblem.
    private const double NearBound = 1e-5;

    // Under a very wide bound, so small a decision may still matter. It does if its cost is above this share of a typical one.
    private const double NegligibleCost = 1e-9;

    /// <summary>The decisions that come nearest to a plan's controls. Past its end, its last controls go on.</summary>
    public static double[] PointOf(ReducedProblem problem, Plan plan)
    {
        DecisionSpace space = problem.Space;
        double[] point = new double[space.Count];
        foreach ((int b, Shooting shooting) in problem.Branches.Index().Reverse())
        {
            Schedule schedule = plan.Branch(b).Schedule;
            for (int k = 0; k < shooting.Intervals; k++)
            {
                int source = schedule.IntervalAt((shooting.Times[k] + shooting.Times[k + 1]) / 2);
                for (int j = 0; j < schedule.Controls.Length; j++)
                {
                    if (space.At(b, k, j) is not DecisionSpace.Fixed and var i)
                    {
                        double value = Math.Clamp((schedule.Controls[j][source] - space[i].Offset) / space[i].Scale, 0, 1);

                        // This is the running mean over the intervals of the decision so far.
                        point[i] += (value - point[i]) / (k - space[i].First + 1);
                    }
                }
            }
        }

        return point;
    }

    /// <summary>The plan's multipliers for the simulated rows, where the cost has a weight.</summary>
    public static double[] EstimatesOf(ReducedProblem problem, Plan? plan, double costWeight)
    {
        int paths = problem.Scenario.PathConstraints.Length;
        double[] estimates = new double[problem.Rows.Length];
        if (plan is null)
        {
            return estimates;
        }

        // A plan has one multiplier for both ends of an interval, and it belongs to the end that is nearer its limit.
        for (int r = 0; r < estimates.Length; r++)
        {
            bool isSecondEnd = r > 0 && problem.Rows[r - 1].Origin with { Size = 0 } == problem.Rows[r].Origin with { Size = 0 };
            if (!isSecondEnd)
            {
                estimates[r] = Estimate(problem.Rows[r].Origin);
            }
            else if (problem.Excesses[r] > problem.Excesses[r - 1])
            {
                estimates[r - 1] = 0;
                estimates[r] = Estimate(problem.Rows[r].Origin);
            }
        }

        return estimates;

        double Estimate(RowOrigin origin)
        {
            Plan branch = plan.Branch(origin.Branch);
            double[] times = problem.Branches[0].Times;
            double multiplier = origin.Constraint < paths
                ? Total(branch, origin.Constraint, times[origin.First], times[origin.End])
                : branch.TerminalMultipliers.ElementAtOrDefault(origin.Constraint - paths);
            return problem.Tree.Weights[origin.Branch] * multiplier * origin.Size * costWeight;
        }
    }

    /// <summary>A branch's controls and multipliers. Its states and cost are for a simulation to add.</summary>
    public static Plan PlanOf(AugmentedLagrangian solver, double[] point, int branch, int substeps)
    {
        ReducedProblem problem = solver.Merit.Problem;
        Shooting shooting = problem.Branches[branch];
        int paths = problem.Scenario.PathConstraints.Length;
        double unit = 1 / (solver.Merit.CostWeight * problem.Tree.Weights[branch]);
        double[][] multipliers = SeriesArrays.Create(problem.Model.Constraints.Length, shooting.Intervals);
        IEnumerable<(RowOrigin? Origin, double Multiplier)> rows =
        [
            .. problem.LinearRows.Select(row => row.Origin).Zip(solver.LinearMultipliers),
            .. problem.Rows.Select(row => (RowOrigin?)row.Origin).Zip(solver.Multipliers),
        ];
        foreach ((RowOrigin? from, double multiplier) in rows)
        {
            if (from is { } origin && origin.Branch == branch && origin.Constraint < multipliers.Length)
            {
                double duration = origin.Constraint < paths ? shooting.Times[origin.End] - shooting.Times[origin.First] : 1;
                foreach (ref double value in multipliers[origin.Constraint].AsSpan(origin.First..origin.End))
                {
                    value += unit * multiplier / origin.Size / duration;
                }
            }
        }

        Schedule schedule = ScheduleOf(problem, branch, [.. point.Zip(solver.Curvatures, SnappedToBound)]);
        return new Plan(schedule)
        {
            Cost = shooting.Path.Cost + PriceOfChanges(problem.Space.Blocks, schedule),
            PathMultipliers = SeriesArrays.Freeze(multipliers[..paths]),
            TerminalMultipliers = [.. multipliers[paths..].Select(values => values[^1])],
            Substeps = substeps,
        };
    }

    public static Schedule ScheduleOf(ReducedProblem problem, int branch, double[] point)
    {
        DecisionSpace space = problem.Space;
        Shooting shooting = problem.Branches[branch];
        double[][] controls = SeriesArrays.Create(problem.Scenario.Controls.Length, shooting.Intervals);
        foreach ((int j, (double min, double max)) in problem.Scenario.ControlBounds.Index())
        {
            for (int k = 0; k < shooting.Intervals; k++)
            {
                int i = space.At(branch, k, j);
                controls[j][k] = i == DecisionSpace.Fixed ? space.OffsetAt(branch, k, j) : ValueOf(point[i], min, max);
            }
        }

        return new Schedule([.. shooting.Times], SeriesArrays.Freeze(controls));
    }

    // This includes the changes of fixed controls, which the problem's own rows leave out.
    private static double PriceOfChanges(DecisionGrid blocks, Schedule schedule)
    {
        double price = 0;
        foreach ((ControlBlocks control, ImmutableArray<double> values) in blocks.Controls.Zip(schedule.Controls))
        {
            double previous = control.Previous ?? values[0];
            foreach (double value in values)
            {
                price += control.Rules.ChangeCost * Math.Abs(value - previous);
                previous = value;
            }
        }

        return price;
    }

    private static double ValueOf(double decision, double min, double max) => double.Lerp(min, max, Math.Clamp(decision, 0, 1));

    private static double SnappedToBound(double decision, double curvature)
    {
        double bound = Math.Round(decision);
        double distance = Math.Abs(decision - bound);
        return distance < NearBound && curvature * distance * distance < NegligibleCost ? bound : decision;
    }

    /// <summary>The integral of a path constraint's multiplier between two times.</summary>
    private static double Total(Plan plan, int constraint, double from, double to)
    {
        ImmutableArray<double> times = plan.Schedule.Times;
        double total = 0;
        for (int k = plan.Schedule.IntervalAt(from); !plan.PathMultipliers.IsEmpty && k < times.Length - 1 && times[k] < to; k++)
        {
            total += plan.PathMultipliers[constraint][k] * Math.Max(0, Math.Min(to, times[k + 1]) - Math.Max(from, times[k]));
        }

        return total;
    }
}
