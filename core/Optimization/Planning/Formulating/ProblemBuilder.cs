using EpiMpc.Expressions;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Where a constraint's row applies.</summary>
internal enum RowKind
{
    /// <summary>To the average over each interval.</summary>
    Mixed,

    /// <summary>At the start of each interval, with its controls.</summary>
    AtStarts,

    /// <summary>At each node but the first, unless a feature says otherwise.</summary>
    AtNodes,

    /// <summary>At the last node.</summary>
    Terminal,

    /// <summary>At the last node, as an equality.</summary>
    Equality,
}

/// <summary>A variable, a parameter or a constraint of a problem.</summary>
internal sealed class Symbol(Term term)
{
    public Term Term { get; } = term;

    /// <summary>Its place among the variables, the parameters or the constraints, once the problem is built.</summary>
    public int Index { get; set; } = -1;
}

/// <summary>Gathers the scenario's own problem and what each <see cref="IProblemFeature"/> adds to it.</summary>
internal sealed class ProblemBuilder
{
    private readonly List<(Symbol State, Term Rate)> _givenStates = [];
    private readonly List<Symbol> _freeStates = [];
    private readonly List<Symbol> _controls;
    private readonly List<Symbol> _parameters;
    private readonly List<(Symbol Control, Symbol State)> _memories = [];
    private readonly List<(Symbol State, Term Size)> _jumps = [];
    private readonly Dictionary<Term, Term> _definitions = [];
    private readonly List<Row> _rows = [];
    private readonly List<Term> _lowerBounds = [];
    private readonly List<Term> _upperBounds = [];
    private (Term SolverTime, Term Time, Term Speed)? _timeChange;

    /// <summary>The parameters start with the model's, then come the controls' lower bounds, and then their upper ones.</summary>
    public ProblemBuilder(SymbolicModel model)
    {
        Model = model;
        _controls = [.. model.Controls.Select(control => new Symbol(control))];
        _parameters = [.. model.Parameters.Select(parameter => new Symbol(parameter))];
        _lowerBounds.AddRange(model.Controls.Select(control => AddParameter().Term - control));
        _upperBounds.AddRange(model.Controls.Select(control => control - AddParameter().Term));
        Rates = [.. model.Rates];
        RunningCost = model.RunningCost;
        TerminalCost = model.TerminalCost;
        NodeCost = Graph.Zero;
    }

    public SymbolicModel Model { get; }

    public ExpressionGraph Graph => Model.Graph;

    /// <summary>The rates of the scenario's states.</summary>
    public Term[] Rates { get; set; }

    public Term RunningCost { get; set; }

    public Term TerminalCost { get; set; }

    /// <inheritdoc cref="SymbolicProblem.NodeCost"/>
    public Term NodeCost { get; set; }

    /// <summary>The scenario's controls, and then those that were added.</summary>
    public IReadOnlyList<Symbol> Controls => _controls;

    public Symbol AddParameter() => AddParameter(Graph.Variable());

    public Symbol AddParameter(Term variable) => Append(_parameters, variable);

    /// <summary>Adds a state whose first value is given.</summary>
    public Symbol AddState(Term rate)
    {
        _givenStates.Add((new Symbol(Graph.Variable()), rate));
        return _givenStates[^1].State;
    }

    /// <summary>Adds a constant state whose value the solver chooses.</summary>
    public Symbol AddFreeState() => Append(_freeStates, Graph.Variable());

    /// <summary>The state that holds a control's value in the stage before. It is added when it is first asked for.</summary>
    public Symbol MemoryOf(Symbol control)
    {
        if (!_memories.Exists(memory => memory.Control == control))
        {
            _memories.Add((control, AddState(Graph.Zero)));
        }

        return _memories.Find(memory => memory.Control == control).State;
    }

    /// <summary>A term at a node, with the controls of the interval that leads up to it.</summary>
    public Term OnArrival(Term term)
    {
        bool[] uses = Differentiation.Uses(term, Model.Controls);
        Term[] before = [.. Model.Controls.Select((control, j) => uses[j] ? MemoryOf(_controls[j]).Term : control)];
        return Graph.Substitute([term], Model.Controls, before)[0];
    }

    /// <inheritdoc cref="SymbolicProblem.Jumps"/>
    public void AddJump(Symbol state, Term size) => _jumps.Add((state, size));

    /// <summary>Has a term take the place of one of the model's variables, wherever that is used.</summary>
    public void Define(Term variable, Term value) => _definitions.Add(variable, value);

    /// <summary>Adds a control that has no bounds, only whatever rows the feature gives it.</summary>
    public Symbol AddControl()
    {
        _lowerBounds.Add(Graph.Zero);
        _upperBounds.Add(Graph.Zero);
        return Append(_controls, Graph.Variable());
    }

    /// <summary>Adds the constraint that a term is at most zero, or is zero.</summary>
    /// <param name="kind">Where it applies.</param>
    /// <param name="term">The term.</param>
    /// <param name="variable">The variable that it bounds or is relaxed by. Without a constraint, it has that size.</param>
    /// <param name="constraint">The scenario's constraint that it stands for.</param>
    /// <param name="sign">It is -1 if the term falls as the constraint's excess rises.</param>
    public Symbol AddRow(RowKind kind, Term term, Symbol? variable, int constraint = ConstraintRow.None, int sign = 1)
    {
        _rows.Add(new Row(new Symbol(term), kind, variable, constraint, sign));
        return _rows[^1].Symbol;
    }

    /// <summary>Adds a constraint of the scenario's. What holds where an interval starts holds at its end too.</summary>
    public void AddConstraint(int constraint, RowKind kind, Term excess, Symbol? slack = null)
    {
        Term term = slack is null ? excess : excess - slack.Term;
        AddRow(kind, term, slack, constraint);
        if (kind == RowKind.AtStarts)
        {
            AddRow(RowKind.AtNodes, OnArrival(term), slack, constraint);
        }
    }

    /// <summary>Has the solver work in a time of its own.</summary>
    /// <param name="solverTime">A new variable, τ.</param>
    /// <param name="time">The scenario's time t, in terms of τ.</param>
    /// <param name="speed">The derivative dt/dτ, by which the rates and the running cost are multiplied.</param>
    public void ChangeTime(Term solverTime, Term time, Term speed) => _timeChange = (solverTime, time, speed);

    /// <summary>Gives every symbol its index.</summary>
    /// <returns>The problem, and where each of its constraints after the controls' bounds comes from.</returns>
    public (SymbolicProblem Problem, ConstraintRow[] Rows) Build()
    {
        Symbol[] addedStates = [.. _givenStates.Select(given => given.State), .. _freeStates];
        Row[] rows = [.. _rows.OrderBy(row => row.Kind)];
        Number([.. addedStates, .. _controls], Model.States.Length);
        Number(_parameters, 0);
        Number(rows.Select(row => row.Symbol), 2 * _controls.Count);

        Term speed = _timeChange?.Speed ?? Graph.One;
        Term[] rates = [.. Rates, .. _givenStates.Select(given => given.Rate), .. _freeStates.Select(_ => Graph.Zero)];
        var problem = new SymbolicProblem
        {
            Graph = Graph,
            Time = _timeChange?.SolverTime ?? Model.Time,
            States = [.. Model.States, .. addedStates.Select(state => state.Term)],
            Controls = [.. _controls.Select(control => control.Term)],
            Parameters = [.. _parameters.Select(parameter => parameter.Term)],
            Rates = InSolverTerms([.. rates.Select(rate => speed * rate)]),
            RunningCost = InSolverTerms([speed * RunningCost])[0],
            TerminalCost = InSolverTerms([TerminalCost])[0],
            NodeCost = InSolverTerms([NodeCost])[0],
            Bounds = [.. _lowerBounds, .. _upperBounds],
            Mixed = TermsOf(RowKind.Mixed),
            OnStates = [.. TermsOf(RowKind.AtStarts), .. TermsOf(RowKind.AtNodes)],
            AtStarts = rows.Count(row => row.Kind == RowKind.AtStarts),
            Terminal = TermsOf(RowKind.Terminal),
            Equalities = TermsOf(RowKind.Equality),
            Jumps = [.. _jumps.Select(jump => (jump.State.Index, InSolverTerms([jump.Size])[0]))],
            FreeStates = _freeStates.Count,
            UnboundedControls = _controls.Count - Model.Controls.Length,
            Memories = [.. _memories.Select(memory => new ControlMemory(memory.Control.Index, memory.State.Index))],
        };
        return (problem, [.. rows.Select(row => row.Origin)]);

        Term[] TermsOf(RowKind kind) => InSolverTerms([.. rows.Where(row => row.Kind == kind).Select(row => row.Symbol.Term)]);
    }

    private static Symbol Append(List<Symbol> symbols, Term term)
    {
        symbols.Add(new Symbol(term));
        return symbols[^1];
    }

    private static void Number(IEnumerable<Symbol> symbols, int first)
    {
        foreach ((int place, Symbol symbol) in symbols.Index())
        {
            symbol.Index = first + place;
        }
    }

    private Term[] InSolverTerms(Term[] terms)
    {
        terms = _definitions.Count > 0 ? Graph.Substitute(terms, [.. _definitions.Keys], [.. _definitions.Values]) : terms;
        return _timeChange is { } change ? Graph.Substitute(terms, [Model.Time], [change.Time]) : terms;
    }

    private sealed record Row(Symbol Symbol, RowKind Kind, Symbol? Variable, int Constraint, int Sign)
    {
        public ConstraintRow Origin => new(Constraint, Sign, Variable?.Index ?? ConstraintRow.None);
    }
}
