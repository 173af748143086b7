using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Transcription;

/// <summary>An optimal control problem in the solver's terms. Each inequality asks that its term be at most zero.</summary>
internal sealed record SymbolicProblem
{
    public required ExpressionGraph Graph { get; init; }

    public required Term Time { get; init; }

    public required Term[] States { get; init; }

    public required Term[] Controls { get; init; }

    public required Term[] Parameters { get; init; }

    public required Term[] Rates { get; init; }

    public required Term RunningCost { get; init; }

    public required Term TerminalCost { get; init; }

    /// <summary>A cost at each node, in addition to the integral of the running cost; null is none.</summary>
    public Term? NodeCost { get; init; }

    /// <summary>The lower bound of each control, then the upper bound of each.</summary>
    public required Term[] Bounds { get; init; }

    /// <summary>Inequalities on the average over each interval.</summary>
    public Term[] Mixed { get; init; } = [];

    /// <summary>Inequalities at the start of each interval, and after those the ones at each node but the first.</summary>
    public Term[] OnStates { get; init; } = [];

    /// <summary>How many of <see cref="OnStates"/> apply at the start of each interval.</summary>
    public int AtStarts { get; init; }

    /// <summary>Inequalities at the last node.</summary>
    public Term[] Terminal { get; init; } = [];

    /// <summary>Terms that must be zero at the last node.</summary>
    public Term[] Equalities { get; init; } = [];

    /// <summary>How many states, the last ones, start from a value that the solver chooses.</summary>
    public int FreeStates { get; init; }

    /// <summary>How many controls, the last ones, have no bounds. Their rows of <see cref="Bounds"/> never apply.</summary>
    public int UnboundedControls { get; init; }

    /// <summary>The states that follow a control from stage to stage. Their rates are zero.</summary>
    public ControlMemory[] Memories { get; init; } = [];

    /// <summary>What is added to a state at the end of each interval, as a term of the node at its start.</summary>
    public (int State, Term Size)[] Jumps { get; init; } = [];

    public Term[] Variables => [.. States, .. Controls];

    /// <summary>What a Runge-Kutta step integrates: the rates, the running cost and the mixed constraints.</summary>
    public Term[] Integrands => [.. Rates, RunningCost, .. Mixed];

    /// <summary>The same problem in a graph of its own, so that another thread can work on it.</summary>
    public SymbolicProblem Copy(string origin)
    {
        var graph = ScenarioExpressions.NewGraph(origin);
        Term[] old = [Time, .. States, .. Controls, .. Parameters];
        Term[] fresh = graph.Variables(old.Length);
        return this with
        {
            Graph = graph,
            Time = fresh[0],
            States = Move(States),
            Controls = Move(Controls),
            Parameters = Move(Parameters),
            Rates = Move(Rates),
            RunningCost = Move([RunningCost])[0],
            TerminalCost = Move([TerminalCost])[0],
            NodeCost = NodeCost is { } nodeCost ? Move([nodeCost])[0] : null,
            Jumps = Array.ConvertAll(Jumps, jump => (jump.State, Move([jump.Size])[0])),
            Bounds = Move(Bounds),
            Mixed = Move(Mixed),
            OnStates = Move(OnStates),
            Terminal = Move(Terminal),
            Equalities = Move(Equalities),
        };

        Term[] Move(Term[] terms) => graph.Substitute(terms, old, fresh);
    }
}
