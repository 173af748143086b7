using System.Collections.Concurrent;
using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Which constraints may be broken, at a price.</summary>
internal enum Softness
{
    None,

    /// <summary>Those on states, except stockpiles.</summary>
    States,

    /// <summary>Supply limits and stockpiles too, at a far higher price.</summary>
    All,
}

/// <summary>Where a row of the solver's constraints comes from.</summary>
/// <param name="Constraint">An index into the path constraints followed by the terminal ones; -1 for a bound on an added
/// state.</param>
/// <param name="Sign">-1 for the second half of a softened equality.</param>
/// <param name="State">The added state that the row bounds or is relaxed by; otherwise -1.</param>
internal readonly record struct ConstraintRow(int Constraint, int Sign, int State);

/// <summary>
/// A scenario as a compiled problem. A free final time becomes a constant state, the duration, with time running from
/// 0 to 1. A soft constraint gets a constant state too: its largest violation, which the cost then prices.
/// The parameters are the scenario's, each control's bounds, the start, the least and the greatest duration,
/// for each soft constraint the prices of its peak and of its squared violation over time, and the widths of the kinks.
/// </summary>
internal sealed class Formulation
{
    // A bag gives a thread back its own solver, whose tables are still in that core's cache.
    private readonly ConcurrentBag<InteriorPointSolver> _idleSolvers = [];

    public Formulation(Scenario scenario, bool hasFreeEnd, ImmutableArray<int> softConstraints)
    {
        (HasFreeEnd, SoftConstraints) = (hasFreeEnd, softConstraints);
        var model = new SymbolicModel(scenario);
        ExpressionGraph graph = model.Graph;
        int controls = model.Controls.Length, paths = scenario.PathConstraints.Length;
        Term[] limits = graph.Variables(2 * controls), timing = graph.Variables(3),
            prices = graph.Variables(2 * softConstraints.Length);
        Term[] peaks = graph.Variables(softConstraints.Length), bounds = new Term[limits.Length];
        for (int j = 0; j < controls; j++)
        {
            (bounds[j], bounds[controls + j]) = (limits[j] - model.Controls[j], model.Controls[j] - limits[controls + j]);
        }

        Group mixed = new(), onStates = new(), atEnd = new(), equalities = new();
        Constraint[] constraints = [.. scenario.PathConstraints, .. scenario.TerminalConstraints];
        Term[] excesses = Array.ConvertAll(constraints, model.Excess);
        Kinks = new KinkSmoothing(model, [.. model.Rates, model.RunningCost, model.TerminalCost, .. excesses]);
        Term running = Kinks.Rounded(model.RunningCost), terminal = Kinks.Rounded(model.TerminalCost);
        for (int c = 0; c < constraints.Length; c++)
        {
            Term excess = Kinks.Rounded(excesses[c]);
            Group group = c >= paths ? atEnd : constraints[c].IsMixed ? mixed : onStates;
            bool isEquality = constraints[c].Relation == Relation.Equal;
            int soft = softConstraints.IndexOf(c), state = model.States.Length + soft;
            if (soft < 0)
            {
                (isEquality ? equalities : group).Add(excess, new ConstraintRow(c, 1, -1));
                continue;
            }

            group.Add(excess - peaks[soft], new ConstraintRow(c, 1, state));
            atEnd.Add(isEquality ? -excess - peaks[soft] : -peaks[soft], new ConstraintRow(isEquality ? c : -1, -1, state));
            terminal += prices[2 * soft] * peaks[soft];
            Term violation = excess.Apply(Operation.Max, graph.Zero);
            running += group == onStates ? prices[(2 * soft) + 1] * violation * violation : graph.Zero;
        }

        Term[] added = hasFreeEnd ? [.. peaks, graph.Variable()] : peaks, rates = [.. model.Rates, .. added];
        Term pace = hasFreeEnd ? added[^1] : graph.One, clock = hasFreeEnd ? graph.Variable() : model.Time;
        for (int i = 0; i < rates.Length; i++)
        {
            rates[i] = i < model.Rates.Length ? pace * Kinks.Rounded(rates[i]) : graph.Zero;
        }

        if (hasFreeEnd)
        {
            atEnd.Add(timing[1] - pace, new ConstraintRow(-1, 1, rates.Length - 1));
            atEnd.Add(pace - timing[2], new ConstraintRow(-1, 1, rates.Length - 1));
        }

        Rows = [.. mixed.Rows, .. onStates.Rows, .. atEnd.Rows, .. equalities.Rows];
        var problem = new SymbolicProblem
        {
            Graph = graph,
            Time = clock,
            States = [.. model.States, .. added],
            Controls = model.Controls,
            Parameters = [.. model.Parameters, .. limits, .. timing, .. prices, .. Kinks.Widths],
            Rates = OnClock(rates),
            RunningCost = OnClock([pace * running])[0],
            TerminalCost = OnClock([terminal])[0],
            Bounds = bounds,
            Mixed = OnClock([.. mixed.Terms]),
            OnStates = OnClock([.. onStates.Terms]),
            Terminal = OnClock([.. atEnd.Terms]),
            Equalities = OnClock([.. equalities.Terms]),
            FreeStates = added.Length,
        };
        Compiled = new CompiledProblem(problem, scenario.Origin);

        Term[] OnClock(Term[] terms) => hasFreeEnd ? graph.Substitute(terms, [model.Time], [timing[0] + (clock * pace)]) : terms;
    }

    public bool HasFreeEnd { get; }

    public KinkSmoothing Kinks { get; }

    /// <summary>The constraints that have a peak state, in the order of those states.</summary>
    public ImmutableArray<int> SoftConstraints { get; }

    /// <summary>The solver's constraints after the controls' bounds.</summary>
    public ConstraintRow[] Rows { get; }

    public CompiledProblem Compiled { get; }

    /// <summary>
    /// A solver for this thread alone, until it is returned. Reusing them keeps large buffers off the collector.
    /// </summary>
    public InteriorPointSolver Rent(int intervals) =>
        _idleSolvers.TryTake(out InteriorPointSolver? solver) && solver.Problem.Capacity >= intervals
            ? solver
            : new InteriorPointSolver(Compiled, intervals);

    public void Return(InteriorPointSolver solver) => _idleSolvers.Add(solver);

    private sealed class Group
    {
        public List<Term> Terms { get; } = [];

        public List<ConstraintRow> Rows { get; } = [];

        public void Add(Term term, ConstraintRow row)
        {
            Terms.Add(term);
            Rows.Add(row);
        }
    }
}
