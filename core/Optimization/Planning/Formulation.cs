using System.Collections.Concurrent;
using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>A scenario as a compiled problem in the solver's standard form.</summary>
/// <remarks>
/// <list type="number">
/// <item>Kinks are smoothed, as <see cref="KinkSmoothing"/> describes.</item>
/// <item>Each soft constraint gets a constant state, its slack, which the cost prices as <see cref="ExactPenalty"/> says.</item>
/// <item>
/// A free final time becomes a last constant state, the duration D. The solver's time τ then runs from 0 to 1, with
/// t = start + τD, and the rates and the running cost are multiplied by D.
/// </item>
/// </list>
/// Whatever changes between solves is a parameter, in the order of <see cref="ParameterValues"/>, so it is compiled once.
/// </remarks>
internal sealed class Formulation
{
    // A bag gives a thread back its own solver, whose tables are still in that core's cache.
    private readonly ConcurrentBag<InteriorPointSolver> _idleSolvers = [];
    private readonly int _firstAddedState;

    public Formulation(Scenario scenario, bool hasFreeEnd, ImmutableArray<int> softConstraints)
    {
        HasFreeEnd = hasFreeEnd;
        SoftConstraints = softConstraints;
        _firstAddedState = scenario.States.Length;

        var model = new SymbolicModel(scenario);
        ExpressionGraph graph = model.Graph;
        Term[] limits = graph.Variables(2 * model.Controls.Length);
        Term start = graph.Variable();
        Term minDuration = graph.Variable();
        Term maxDuration = graph.Variable();
        Term[] prices = graph.Variables(PriceCount);
        Term[] slacks = graph.Variables(softConstraints.Length);
        Term[] bounds = ControlBounds(model.Controls, limits);

        Constraint[] constraints = [.. scenario.PathConstraints, .. scenario.TerminalConstraints];
        Term[] excesses = Array.ConvertAll(constraints, model.Excess);
        Kinks = new KinkSmoothing(model, [.. model.Rates, model.RunningCost, model.TerminalCost, .. excesses]);
        var parts = new Parts(Kinks.Smoothed(model.RunningCost), Kinks.Smoothed(model.TerminalCost));
        for (int c = 0; c < constraints.Length; c++)
        {
            RowGroup group = parts.GroupOf(constraints[c], isTerminal: c >= scenario.PathConstraints.Length);
            Term excess = Kinks.Smoothed(excesses[c]);
            bool isEquality = constraints[c].Relation == Relation.Equal;
            int soft = softConstraints.IndexOf(c);
            if (soft < 0)
            {
                (isEquality ? parts.Equalities : group).Add(excess, new ConstraintRow(c, 1, ConstraintRow.None));
                continue;
            }

            // A soft inequality is g <= s with s >= 0, and a soft equality is -s <= g <= s.
            Term slack = slacks[soft];
            group.Add(excess - slack, new ConstraintRow(c, 1, SlackState(soft)));
            var lowerRow = new ConstraintRow(isEquality ? c : ConstraintRow.None, -1, SlackState(soft));
            parts.Terminal.Add(isEquality ? -excess - slack : -slack, lowerRow);
            parts.TerminalCost += prices[2 * soft] * slack;
            Term violation = excess.Apply(Operation.Max, graph.Zero);
            if (group == parts.OnStates)
            {
                parts.RunningCost += prices[(2 * soft) + 1] * violation * violation;
            }
        }

        Term timeScale = hasFreeEnd ? graph.Variable() : graph.One;
        Term solverTime = hasFreeEnd ? graph.Variable() : model.Time;
        Term[] addedStates = hasFreeEnd ? [.. slacks, timeScale] : slacks;
        Term[] rates =
        [
            .. Array.ConvertAll(model.Rates, rate => timeScale * Kinks.Smoothed(rate)),
            .. Array.ConvertAll(addedStates, _ => graph.Zero),
        ];
        if (hasFreeEnd)
        {
            var durationRow = new ConstraintRow(ConstraintRow.None, 1, DurationState);
            parts.Terminal.Add(minDuration - timeScale, durationRow);
            parts.Terminal.Add(timeScale - maxDuration, durationRow);
        }

        Rows = [.. parts.Mixed.Rows, .. parts.OnStates.Rows, .. parts.Terminal.Rows, .. parts.Equalities.Rows];
        var problem = new SymbolicProblem
        {
            Graph = graph,
            Time = solverTime,
            States = [.. model.States, .. addedStates],
            Controls = model.Controls,
            Parameters = [.. model.Parameters, .. limits, start, minDuration, maxDuration, .. prices, .. Kinks.Widths],
            Rates = InSolverTime(rates),
            RunningCost = InSolverTime([timeScale * parts.RunningCost])[0],
            TerminalCost = InSolverTime([parts.TerminalCost])[0],
            Bounds = bounds,
            Mixed = InSolverTime([.. parts.Mixed.Terms]),
            OnStates = InSolverTime([.. parts.OnStates.Terms]),
            Terminal = InSolverTime([.. parts.Terminal.Terms]),
            Equalities = InSolverTime([.. parts.Equalities.Terms]),
            FreeStates = addedStates.Length,
        };
        Compiled = new SolverKernels(problem, scenario.Origin);

        Term[] InSolverTime(Term[] terms) =>
            hasFreeEnd ? graph.Substitute(terms, [model.Time], [start + (solverTime * timeScale)]) : terms;
    }

    public bool HasFreeEnd { get; }

    public KinkSmoothing Kinks { get; }

    /// <summary>The constraints that have a slack, in the order of the slacks' states.</summary>
    public ImmutableArray<int> SoftConstraints { get; }

    /// <summary>Each soft constraint has a price for its slack, and one for its squared violation over time.</summary>
    public int PriceCount => 2 * SoftConstraints.Length;

    /// <summary>The index of the state that holds the duration, if the final time is free.</summary>
    public int DurationState => _firstAddedState + SoftConstraints.Length;

    /// <summary>The solver's constraints after the controls' bounds.</summary>
    public ConstraintRow[] Rows { get; }

    public SolverKernels Compiled { get; }

    /// <summary>The values of the compiled problem's parameters, in their order.</summary>
    public static double[] ParameterValues(
        double[] model, ImmutableArray<ControlVariable> bounds, double start, double minDuration, double maxDuration,
        double[] prices, double[] kinkWidths)
    {
        double[] limits = new double[2 * bounds.Length];
        for (int j = 0; j < bounds.Length; j++)
        {
            limits[j] = bounds[j].Min;
            limits[bounds.Length + j] = bounds[j].Min + WorkingBounds.Range(bounds[j]);
        }

        return [.. model, .. limits, start, minDuration, maxDuration, .. prices, .. kinkWidths];
    }

    /// <summary>The index of the state that holds a soft constraint's slack.</summary>
    public int SlackState(int soft) => _firstAddedState + soft;

    /// <summary>Where a row of the solver's constraints comes from. The row must be past the controls' bounds.</summary>
    public ConstraintRow OriginOf(int row) => Rows[row - Compiled.Layout.FirstMixed];

    /// <summary>
    /// A solver for this thread alone, until it is returned. Reusing them keeps large buffers off the collector.
    /// </summary>
    public InteriorPointSolver Rent(int intervals) =>
        _idleSolvers.TryTake(out InteriorPointSolver? solver) && solver.Problem.Capacity >= intervals
            ? solver
            : new InteriorPointSolver(Compiled, intervals);

    public void Return(InteriorPointSolver solver) => _idleSolvers.Add(solver);

    // All lower bounds come first and then all upper bounds, each as a term that must not be positive.
    private static Term[] ControlBounds(Term[] controls, Term[] limits)
    {
        var bounds = new Term[limits.Length];
        for (int j = 0; j < controls.Length; j++)
        {
            bounds[j] = limits[j] - controls[j];
            bounds[controls.Length + j] = controls[j] - limits[controls.Length + j];
        }

        return bounds;
    }

    /// <summary>The costs and the constraints while they are being gathered.</summary>
    private sealed class Parts(Term runningCost, Term terminalCost)
    {
        public Term RunningCost { get; set; } = runningCost;

        public Term TerminalCost { get; set; } = terminalCost;

        public RowGroup Mixed { get; } = new();

        public RowGroup OnStates { get; } = new();

        public RowGroup Terminal { get; } = new();

        public RowGroup Equalities { get; } = new();

        public RowGroup GroupOf(Constraint constraint, bool isTerminal)
        {
            if (isTerminal)
            {
                return Terminal;
            }

            return constraint.IsMixed ? Mixed : OnStates;
        }
    }

    private sealed class RowGroup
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
