using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Pareto;

/// <summary>
/// The derivative of the least cost by the final time, from one plan's multipliers. It is that of stretching the whole plan:
/// the mean of <c>-(H + t dH/dt)</c>, plus what the terminal cost and constraints owe to the time itself.
/// </summary>
internal sealed class TimeSlope
{
    // A plan is cut short by this share of its last interval, which is far more than the simulation's error.
    private const double CutShare = 0.01;

    private static readonly ConditionalWeakTable<object, Kernel> ByEquations = [];
    private readonly Scenario _scenario;
    private readonly KernelRunner? _runner;

    public TimeSlope(Scenario scenario)
    {
        _scenario = scenario;
        if (scenario.RestrictsControls || !scenario.Functionals.IsEmpty)
        {
            return;
        }

        _runner = new KernelRunner(ByEquations.GetOrAdd(scenario.Equations, static (_, first) => Compile(first), scenario));
        _runner.SetParameters(SymbolicModel.ParameterValues(scenario));
    }

    public double Of(Plan plan)
    {
        if (_runner is null)
        {
            return OfLastMoment(plan);
        }

        Schedule schedule = plan.Schedule;
        int states = plan.States.Length;
        int time = states + schedule.Controls.Length;
        int paths = time + 1 + states;
        double[] point = [.. new double[paths + plan.PathMultipliers.Length], .. plan.TerminalMultipliers];
        double[] rates = new double[2];
        double slope = 0;
        for (int k = 0; k < schedule.Intervals; k++)
        {
            for (int i = 0; i < states; i++)
            {
                point[i] = (plan.States[i][k] + plan.States[i][k + 1]) / 2;
                point[time + 1 + i] = (plan.Costates[i][k] + plan.Costates[i][k + 1]) / 2;
            }

            for (int c = 0; c < plan.PathMultipliers.Length; c++)
            {
                point[paths + c] = plan.PathMultipliers[c][k];
            }

            schedule.CopyControls(k, point.AsSpan(states, time - states));
            point[time] = (schedule.Times[k] + schedule.Times[k + 1]) / 2;
            _runner.Run(point, rates);
            slope += rates[0] * (schedule.Times[k + 1] - schedule.Times[k]) / schedule.End;
        }

        plan.CopyNode(schedule.Intervals, point);
        _runner.Run(point, rates);
        return slope + rates[1];
    }

    // Blocks and the times of functionals do not stretch. By the envelope theorem, the slope is then that of the Lagrangian as
    // the last controls go on. A plan of levels has no multipliers, and the slope is that of its own cost.
    private double OfLastMoment(Plan plan)
    {
        Schedule schedule = plan.Schedule;
        double cut = CutShare * (schedule.End - schedule.Times[^2]);
        PlanningTask task = PlanningTask.Nominal(_scenario);
        var simulator = new Simulator(_scenario, SimulationModel.Of(_scenario));
        task.Restart(simulator);
        double before = LagrangianAt(schedule.End - cut);
        return (LagrangianAt(schedule.End) - before) / cut;

        double LagrangianAt(double end)
        {
            simulator.Follow(schedule, end);
            SimulationResult result = simulator.Result();
            IEnumerable<ConstraintOutcome> targets = result.Constraints.Skip(_scenario.PathConstraints.Length);
            return result.Cost + targets.Zip(plan.TerminalMultipliers, (target, price) => price * SignedExcess(target)).Sum();
        }
    }

    private static double SignedExcess(ConstraintOutcome target) =>
        target.Constraint.Relation == Relation.Equal ? target.Quantity - target.Bound : target.Excess;

    private static Kernel Compile(Scenario scenario)
    {
        var model = new SymbolicModel(scenario);
        ExpressionGraph graph = model.Graph;
        var hamiltonian = new Hamiltonian(model);
        Term[] path = graph.Variables(scenario.PathConstraints.Length);
        Term[] last = graph.Variables(scenario.TerminalConstraints.Length);
        Term running = graph.Dot(path, [.. scenario.PathConstraints.Select(model.Excess)]) - hamiltonian.Value;
        Term final = graph.Dot(last, [.. scenario.TerminalConstraints.Select(model.Excess)]) + model.TerminalCost;
        var source = new KernelSource(graph, model.Parameters);
        source.Read(
            [.. model.States, .. model.Controls, model.Time, .. hamiltonian.Costates, .. path, .. last], new Slot(0, 0), 1);
        source.Write([(model.Time * ByTime(running)) - hamiltonian.Value, ByTime(final)], new Slot(1, 0), 1);
        return new Kernel(source, lanes: 1);

        Term ByTime(Term term) => Differentiation.Gradient(term, [model.Time])[0];
    }
}
