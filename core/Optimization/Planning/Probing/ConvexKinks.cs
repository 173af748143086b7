using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Probing;

/// <summary>A max, min or abs that affects nothing but the cost.</summary>
/// <param name="Term">The kink.</param>
/// <param name="IsTerminal">Whether it is in the terminal cost, and not integrated.</param>
/// <param name="Weights">
/// The slope of the cost by the kink along each way that they are joined, negated for a min. It is convex if none is negative.
/// </param>
internal sealed record CostKink(Term Term, bool IsTerminal, Term[] Weights);

/// <summary>Finds the kinks that <c>KinkSlacks</c> can replace.</summary>
/// <remarks>
/// A kink may also reach the cost through a quadrature: a state, such as the deaths so far, that no rate or constraint uses.
/// </remarks>
internal sealed class ConvexKinks
{
    private readonly SymbolicModel _model;

    /// <param name="model">The model.</param>
    /// <param name="others">The terms that it has besides its rates and costs.</param>
    public ConvexKinks(SymbolicModel model, Term[] others)
    {
        _model = model;
        ExpressionGraph graph = model.Graph;
        int[] order = graph.Reachable([.. model.Rates, model.RunningCost, model.TerminalCost]);
        bool[] varies = Differentiation.Dependents(graph, order, [.. model.States, .. model.Controls, .. model.Functionals]);
        int[] kinks =
            Array.FindAll(order, id => varies[id] && graph[id].Operation is Operation.Max or Operation.Min or Operation.Abs);
        if (kinks.Length == 0)
        {
            return;
        }

        HashSet<int> used = [.. graph.Reachable([.. model.Rates, .. others])];
        Quadratures = [.. Enumerable.Range(0, model.States.Length).Where(i => !used.Contains(model.States[i].Id))];
        HashSet<int> elsewhere = [.. graph.Reachable([.. model.Rates.Where((_, i) => !Quadratures.Contains(i)), .. others])];
        HashSet<int> integrated = [.. graph.Reachable([.. model.Rates, model.RunningCost])];
        HashSet<int> terminal = [.. graph.Reachable([model.TerminalCost])];
        Candidates =
        [
            .. kinks.Where(id => !elsewhere.Contains(id) && integrated.Contains(id) != terminal.Contains(id))
                .Select(id => Describe(new Term(graph, id), terminal.Contains(id)))
                .Where(MayBeConvex),
        ];
    }

    /// <summary>The kinks that are not plainly concave. Whether one is convex can depend on the parameters' values.</summary>
    public CostKink[] Candidates { get; } = [];

    public int[] Quadratures { get; } = [];

    /// <summary>Whether a kink is convex in a task. A state that a guess keeps at zero or above is taken to stay there.</summary>
    public bool IsConvex(CostKink kink, PlanningTask task, Plan guess)
    {
        Interval[] states = [.. guess.States.Select(values => values.Min() >= 0 ? Interval.NonNegative : Interval.Everything)];
        Interval[] weights = Interval.Enclose(kink.Weights, _model.Point, [.. states, .. task.InputRanges()]);

        // A control that can take the weight to zero would leave the slack loose, and the solver blind to that control's gain.
        return Array.TrueForAll(weights, weight => weight.Min >= 0)
            && weights.Where((weight, i) => weight.Min > 0 || (weight.Max > 0 && !UsesControls(kink.Weights[i]))).Any();
    }

    private static Term Slope(Term root, Term by) => Differentiation.Gradient(root, [by])[0];

    private bool UsesControls(Term term) => Differentiation.Uses(term, _model.Controls).Contains(true);

    private CostKink Describe(Term kink, bool isTerminal)
    {
        List<Term> weights = [Slope(_model.RunningCost, kink), Slope(_model.TerminalCost, kink)];
        foreach (int quadrature in Quadratures)
        {
            Term inflow = Slope(_model.Rates[quadrature], kink);
            weights.Add(inflow * Slope(_model.RunningCost, _model.States[quadrature]));
            weights.Add(inflow * Slope(_model.TerminalCost, _model.States[quadrature]));
        }

        double sign = kink.Graph[kink.Id].Operation == Operation.Min ? -1 : 1;
        return new CostKink(kink, isTerminal, [.. weights.Where(weight => !weight.IsZero).Select(weight => sign * weight)]);
    }

    // One compiled problem serves all values of the parameters, so this goes by their usual sign.
    private bool MayBeConvex(CostKink kink)
    {
        Term[] variables = [.. _model.States, .. _model.Parameters];
        Interval[] weights = Interval.Enclose(kink.Weights, variables, Array.ConvertAll(variables, _ => Interval.NonNegative));
        return Array.Exists(weights, weight => weight.Max > 0);
    }
}
