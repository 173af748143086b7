using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>The places where a model has a flat side, on which its slopes say nothing of what lies beyond.</summary>
internal sealed class Thresholds
{
    // A control that acts at all does so for longer than the gap between this many nodes of a plan.
    private const int Samples = 32;

    // These are the slopes of the rates, for each control that a kink in a rate depends on.
    private readonly Interpreter[] _effects = [];

    public Thresholds(SymbolicModel model)
    {
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable([.. model.Rates, model.RunningCost, model.TerminalCost]);
        bool[] varies = Differentiation.Dependents(graph, order, [.. model.States, .. model.Controls]);
        HasSigmoids =
            Array.Exists(order, id => Is(id, Operation.Tanh) || (Is(id, Operation.Divide) && IsLogistic(graph[id].Right)));
        int[] kinks = Array.FindAll(graph.Reachable(model.Rates), id => Is(id, Operation.Min) || Is(id, Operation.Max));
        KinksInRates = Array.ConvertAll(kinks, id => new Term(graph, id));
        if (kinks.Length > 0)
        {
            int[] within = graph.Reachable(KinksInRates);
            Term[] point = model.Point;
            _effects =
            [
                .. model.Controls.Where(control => within.Contains(control.Id))
                    .Select(control => Differentiation.Jacobian(model.Rates, [control]))
                    .Select(slopes => new Interpreter([.. slopes.Cast<Term>()], point)),
            ];
        }

        bool Is(int id, Operation operation) => varies[id] && graph[id].Operation == operation;

        bool IsLogistic(int divisor) =>
            Is(divisor, Operation.Add) && (Is(graph[divisor].Left, Operation.Exp) || Is(graph[divisor].Right, Operation.Exp));
    }

    /// <summary>Whether a tanh or a logistic function of the states or controls makes a smooth threshold.</summary>
    public bool HasSigmoids { get; }

    /// <summary>Each min and max of states or controls in the rates.</summary>
    public Term[] KinksInRates { get; }

    /// <summary>Whether a control stays on the flat side all along a plan, so that a small change moves no rate.</summary>
    public bool LeaveAControlIdle(Plan plan, Scenario scenario)
    {
        foreach (Interpreter effect in _effects)
        {
            double[] point = plan.NewPoint(SymbolicModel.ParameterValues(scenario));
            bool acts = false;
            for (int sample = 0; sample < Samples && !acts; sample++)
            {
                plan.CopyNode(sample * plan.Schedule.Intervals / Samples, point);
                acts = Array.Exists(effect.Evaluate(point), slope => slope != 0);
            }

            if (!acts)
            {
                return true;
            }
        }

        return false;
    }
}
