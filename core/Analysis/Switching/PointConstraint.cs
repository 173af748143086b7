using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Switching;

/// <summary>A term that must be zero at the time whose index is <c>At</c>. An inequality is one that binds.</summary>
internal sealed record PointConstraint(int At, Term Term, bool IsInequality = false)
{
    /// <summary>The active terminal constraints, the bound on the final time, and the conditions at junctions.</summary>
    public static List<PointConstraint> Of(SwitchingModel model, Structure structure, Plan plan, ActiveSet activeSet)
    {
        Scenario scenario = model.Scenario;
        SymbolicModel terms = model.Terms;
        List<PointConstraint> conditions =
        [
            .. scenario.TerminalConstraints.Where((_, c) => activeSet.OfTerminal(c) == LimitStatus.StronglyActive)
                .Select(constraint =>
                    new PointConstraint(structure.FinalTime, terms.Excess(constraint), constraint.Relation != Relation.Equal)),
        ];
        if (!activeSet.IsFinalTimeInterior)
        {
            Term excess = (activeSet.IsFinalTimeLongest ? 1 : -1) * (terms.Time - model.FinalTime(activeSet));
            conditions.Add(new PointConstraint(structure.FinalTime, excess, scenario.Horizon!.IsFree));
        }

        List<PhaseSpan> spans = structure.Spans(structure.Start);
        foreach ((PhaseSpan before, PhaseSpan after) in spans.Zip(spans.Skip(1)))
        {
            int[] switching = [.. Enumerable.Range(0, before.Arcs.Length).Where(j => before.Arcs[j] != after.Arcs[j])];
            foreach (int j in switching)
            {
                Arc left = before.Phase.Arcs[j];
                Arc right = after.Phase.Arcs[j];
                if (right.Constraint is { } entered && !scenario.PathConstraints[entered].IsMixed)
                {
                    // These are the tangency conditions: the state meets its bound with each lower derivative at zero.
                    conditions.AddRange(
                        model.Derivatives(entered).SkipLast(1).Select(term => new PointConstraint(before.End, term)));
                }
                else if (switching.Length == 1 && (left.Constraint ?? right.Constraint) is { } held
                    && Side(left, j, before.End) * Side(right, j, before.End) > 0)
                {
                    // One ceiling takes over from another, or one floor from another, so the control does not jump.
                    Phase other = left.Constraint is null ? before.Phase : after.Phase;
                    conditions.Add(new PointConstraint(before.End, other.Close(terms.Excess(scenario.PathConstraints[held]))));
                }
            }
        }

        return conditions;

        // This is positive if the arc holds the control from above, and negative if from below.
        double Side(Arc arc, int control, int at)
        {
            if (arc.Constraint is not { } held)
            {
                return arc.Kind switch { ArcKind.Max => 1, ArcKind.Min => -1, _ => 0 };
            }

            double[] point = plan.NewPoint(SymbolicModel.ParameterValues(scenario));
            plan.CopyNode(plan.Schedule.IntervalAt(structure.Start[at]), point);
            point[terms.States.Length + control] = arc.Level;
            Term[] slope = Differentiation.Gradient(terms.Excess(scenario.PathConstraints[held]), [terms.Controls[control]]);
            return new Interpreter(slope, [.. terms.States, .. terms.Controls, terms.Time, .. terms.Parameters])
                .Evaluate(point)[0];
        }
    }
}
