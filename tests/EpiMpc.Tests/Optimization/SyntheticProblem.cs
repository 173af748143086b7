using EpiMpc.Expressions;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Tests.Optimization;

/// <summary>A seeded problem of any size with nonlinear, time-dependent and partly sparse terms of every kind.</summary>
internal static class SyntheticProblem
{
    public static SymbolicProblem Create(int states, int controls, int freeStates, Random random)
    {
        var graph = new ExpressionGraph();
        Term[] x = graph.Variables(states), u = graph.Variables(controls);
        Term time = graph.Variable();
        return new SymbolicProblem
        {
            Graph = graph,
            Time = time,
            States = x,
            Controls = u,
            Parameters = [],
            Rates = [.. x.Select(state => (Pick(x) * Pick(u)) - (state * Pick(x)) + (time.Apply(Operation.Sin) * Pick(x)))],
            RunningCost = (Pick(x) * Pick(u)).Apply(Operation.Exp),
            TerminalCost = Pick(x) * Pick(x),
            Bounds = [.. u.Select(control => -control), .. u.Select(control => control - graph.One)],
            Mixed = [(Pick(u) * Pick(x)) - graph.One],
            OnStates = [(Pick(x) * Pick(x)) - time],
            Terminal = [Pick(x).Apply(Operation.Tanh)],
            Equalities = [Pick(x) * Pick(x)],
            FreeStates = freeStates,
        };

        Term Pick(Term[] terms) => (0.2 + random.NextDouble()) * terms[random.Next(terms.Length)];
    }
}
