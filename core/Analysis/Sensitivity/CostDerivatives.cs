using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Switching;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Sensitivity;

/// <summary>
/// The envelope theorem: the optimal cost moves with a parameter as the Lagrangian does while the plan's controls and
/// multipliers stand still.
/// </summary>
internal static class CostDerivatives
{
    // More steps would take seconds for each parameter. A stiffer model overflows, and is reported to have no derivative.
    private const double MaxSteps = 5e6;

    /// <returns>One derivative for each parameter; not finite where the model has none.</returns>
    public static double[] Of(Scenario scenario, Plan plan, ActiveSet activeSet, CancellationToken cancellation)
    {
        var switching = new SwitchingModel(scenario);
        SymbolicModel model = switching.Terms;
        ExpressionGraph graph = model.Graph;
        Term cost = switching.Cost;
        Term running = model.RunningCost;
        Term atNodes = graph.Zero;
        Term[] multipliers = graph.Variables(scenario.PathConstraints.Length);
        Term[] boundMultipliers = graph.Variables(model.Controls.Length);
        foreach ((Constraint constraint, Term multiplier) in scenario.PathConstraints.Zip(multipliers))
        {
            Term adjoined = multiplier * model.Excess(constraint);
            if (constraint.IsMixed)
            {
                running += adjoined;
            }
            else
            {
                atNodes += adjoined;
            }
        }

        running += switching.AdjoinedBounds(boundMultipliers);
        Term[] excesses = [.. scenario.TerminalConstraints.Select(model.Excess)];
        Term final = cost + model.TerminalCost + graph.Dot([.. plan.TerminalMultipliers.Select(graph.Constant)], excesses);
        Term end = switching.FinalTime(activeSet);

        Term[] constant = [.. model.Controls, .. multipliers, .. boundMultipliers, .. model.Parameters];
        var space = new JetSpace(switching.Moving, constant, order: 1);
        KernelRunner flow = space.Flow([.. model.Rates, running, graph.One]);
        Func<double[], double[]> initial = space.Function(switching.InitialStates);
        Func<double[], double[]> endOf = space.Function([end]);
        Func<double[], double[]> nodeOf = space.Function([atNodes]);
        Func<double[], double[]> finalOf = space.Function([final]);

        // The jets take classical steps, so they need more of them than a plan of implicit steps did.
        double stableSteps = plan.Substeps.AreImplicit ? StableStepsPerTime(scenario, plan) : 0;
        return [.. model.Parameters.Select(Derivative)];

        double Derivative(Term parameter)
        {
            Schedule schedule = plan.Schedule;
            double[] point = space.NewPoint();
            double[] controls = new double[model.Controls.Length];
            space.SetValues(point, model.Parameters, SymbolicModel.ParameterValues(scenario));
            space.Of(point, parameter)[JetSpace.First] = 1;
            initial(point).CopyTo(point, 0);
            double stretch = endOf(point)[JetSpace.First] / schedule.End;
            double sum = 0;
            for (int k = 0; k < schedule.Intervals; k++)
            {
                cancellation.ThrowIfCancellationRequested();
                schedule.CopyControls(k, controls);
                space.SetValues(point, model.Controls, controls);
                space.SetValues(point, multipliers, [.. plan.PathMultipliers.Select(values => values[k])]);
                space.SetValues(point, boundMultipliers, [.. plan.SwitchingFunctions.Select(values => values[k])]);
                double length = schedule.Times[k + 1] - schedule.Times[k];
                int substeps = (int)Math.Ceiling(Math.Max(plan.Substeps.Count, length * stableSteps));
                double step = length / substeps;
                for (int substep = 0; substep < substeps; substep++)
                {
                    space.Step(flow, point, step, stretch * step);
                }

                sum += length * nodeOf(point)[JetSpace.First];
            }

            return sum + finalOf(point)[JetSpace.First];
        }
    }

    private static double StableStepsPerTime(Scenario scenario, Plan plan)
    {
        var rule = new StepSizeRule(PlanningTask.Nominal(scenario), CompiledScenario.Of(scenario).Probe);
        return Math.Min(rule.ClassicalStepsFor(plan), MaxSteps) / (plan.Schedule.End - plan.Schedule.Start);
    }
}
