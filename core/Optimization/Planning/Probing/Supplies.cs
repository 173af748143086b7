using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>A saturating term of the rates that shuts off as a stock runs out, such as tanh(S/few).</summary>
/// <param name="Flow">The term.</param>
/// <param name="Stock">What runs out: a state, or an affine term such as cap - V.</param>
/// <param name="Refill">The stock's rate of change when it is zero.</param>
internal sealed record Supply(Term Flow, Term Stock, Term Refill);

/// <summary>Finds the supplies of a model, which <c>KinkSmoothing</c> widens for implicit steps.</summary>
/// <remarks>
/// A switch such as tanh((I - c)/k) looks the same, but its argument passes through zero. A stock cannot fall at zero.
/// </remarks>
internal sealed class Supplies
{
    // A simulation can leave an empty stock below zero by this share of the largest state.
    private const double RoundingShare = 1e-9;

    // One compiled problem serves all values of the parameters, so signs are first judged as if every name were a share.
    private static readonly Interval UsualRange = new(1e-9, 1);

    private readonly SymbolicModel _model;
    private readonly Term[] _point;
    private readonly List<Supply> _found = [];

    /// <param name="model">The model; terms are added to its graph.</param>
    public Supplies(SymbolicModel model)
    {
        _model = model;
        _point = model.Point;
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable(model.Rates);
        bool[] onStates = Differentiation.Dependents(graph, order, model.States);
        foreach (Term argument in Saturations.ArgumentsIn(model.Rates, model.States))
        {
            foreach (int stock in graph.Reachable([argument]).Where(id => onStates[id]))
            {
                if (TryAdd(order, argument, new Term(graph, stock)))
                {
                    break;
                }
            }
        }
    }

    public IReadOnlyList<Supply> All => _found;

    /// <summary>Whether there are supplies, and none of their stocks can fall below zero in a task.</summary>
    public bool ApplyTo(PlanningTask task)
    {
        Interval[] others = task.InputRanges();
        Interval[] refills = Interval.Enclose(
            [.. _found.Select(supply => supply.Refill)], _point, [.. task.State.Select(_ => Interval.NonNegative), .. others]);
        Interval[] stocks = Interval.Enclose(Stocks(), _point, [.. task.State.Select(x => new Interval(x, x)), .. others]);
        double rounding = RoundingShare * task.State.Max(Math.Abs);
        return _found.Count > 0 && refills.All(refill => refill.Min >= 0) && stocks.All(stock => stock.Min >= -rounding);
    }

    /// <summary>Whether a stock is below zero at a node of a plan.</summary>
    public bool AreOverdrawn(Plan plan, double[] parameters)
    {
        var stocks = new Interpreter(Stocks(), _point);
        double[] point = plan.NewPoint(parameters);
        for (int node = 1; node <= plan.Schedule.Intervals; node++)
        {
            plan.CopyNode(node, point);
            if (Array.Exists(stocks.Evaluate(point), stock => stock < 0))
            {
                return true;
            }
        }

        return false;
    }

    private Term[] Stocks() => [.. _found.Select(supply => supply.Stock)];

    // A flow is the smallest term that holds the saturation and vanishes with the stock.
    private bool TryAdd(int[] order, Term argument, Term stock)
    {
        ExpressionGraph graph = _model.Graph;
        Interval[] usual = Array.ConvertAll(_point, _ => UsualRange);
        Term speed = graph.Dot(Differentiation.Gradient(stock, _model.States), _model.Rates);
        Term[] whenEmpty = graph.Substitute([.. order.Select(id => new Term(graph, id)), speed], [stock], [graph.Zero]);
        Interval[] values = Interval.Enclose(whenEmpty, _point, usual);
        if (values[^1].Min < 0)
        {
            return false;
        }

        int before = _found.Count;
        HashSet<int> holdArgument = [argument.Id];
        HashSet<int> saturate = [];
        foreach ((int place, int id) in order.Index())
        {
            Node node = graph[id];
            if (!holdArgument.Contains(node.Left) && !holdArgument.Contains(node.Right))
            {
                continue;
            }

            holdArgument.Add(id);
            bool saturates = saturate.Contains(node.Left)
                || saturate.Contains(node.Right)
                || node.Operation is Operation.Exp or Operation.Tanh
                || (node.Operation == Operation.Divide && holdArgument.Contains(node.Right));
            if (saturates && values[place] is not { Min: 0, Max: 0 })
            {
                saturate.Add(id);
            }
            else if (saturates && !_found.Exists(supply => supply.Flow.Id == id))
            {
                _found.Add(new Supply(new Term(graph, id), stock, whenEmpty[^1]));
            }
        }

        return _found.Count > before;
    }
}
