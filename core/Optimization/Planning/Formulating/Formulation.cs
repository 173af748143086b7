using System.Collections.Concurrent;
using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>A scenario as a compiled problem in the solver's standard form.</summary>
/// <remarks>
/// Kinks are smoothed, as <see cref="KinkSmoothing"/> describes. Whatever else the solver needs beyond the scenario's own states,
/// controls and constraints is an <see cref="IProblemFeature"/>, and a problem has only the features that it uses. Whatever
/// changes between solves is a parameter, so it is compiled once.
/// </remarks>
internal sealed class Formulation
{
    // A bag gives a thread back its own solver, whose tables are still in that core's cache.
    private readonly ConcurrentBag<InteriorPointSolver> _idleSolvers = [];
    private readonly ConstraintSlacks _slacks = new();
    private readonly int _parameterCount;

    public Formulation(
        Scenario scenario, bool hasFreeEnd, ImmutableArray<int> softConstraints, bool isAnchored = false,
        bool widensSupplies = false)
    {
        HasFreeEnd = hasFreeEnd;
        SoftConstraints = softConstraints;

        var model = new SymbolicModel(scenario);
        ImmutableArray<Constraint> constraints = scenario.Constraints;
        Term[] excesses = [.. constraints.Select(model.Excess)];
        Term[] others = [.. excesses, .. model.Operands];
        var builder = new ProblemBuilder(model);
        KinkSlacks = new KinkSlacks(builder, new ConvexKinks(model, others));
        Term[] terms = [.. model.Rates, model.RunningCost, model.TerminalCost, .. others];
        IReadOnlyList<Supply>? supplies = widensSupplies ? new Supplies(model).All : null;
        Kinks = new KinkSmoothing(model, terms, KinkSlacks, supplies, Hinges.AtTheirLimits(model, excesses));
        builder.Rates = Array.ConvertAll(model.Rates, Kinks.Smoothed);
        builder.RunningCost = Kinks.Smoothed(model.RunningCost);
        builder.TerminalCost = Kinks.Smoothed(model.TerminalCost);
        KinkSlacks.AddIdlePrices();
        Widths = [.. Kinks.Widths.Select(builder.AddParameter)];

        // These rows are never active. Their barrier keeps Newton's steps from the poles, beyond which nothing can be evaluated.
        foreach (Term distance in Kinks.PoleDistances)
        {
            int state = Array.IndexOf(Differentiation.Uses(distance, model.States), true);
            builder.AddRow(RowKind.AtNodes, -distance, new Symbol(model.States[state]) { Index = state });
        }

        for (int c = 0; c < constraints.Length; c++)
        {
            RowKind kind = KindOf(constraints[c], isTerminal: c >= scenario.PathConstraints.Length);
            kind = kind == RowKind.Mixed && VariesUnderHeldControls(scenario, model, excesses[c]) ? RowKind.AtStarts : kind;
            if (softConstraints.Contains(c))
            {
                _slacks.Add(builder, c, kind, Kinks.Smoothed(excesses[c]));
            }
            else
            {
                builder.AddConstraint(c, kind, Kinks.Smoothed(excesses[c]));
            }
        }

        // The times come first, since all else is placed by them, and the functionals follow the controls that they measure.
        List<IProblemFeature> features = [];
        if (hasFreeEnd)
        {
            features.Add(isAnchored ? new FreeLastStretch(builder) : new FreeDuration(builder));
        }

        features.AddRange(ZeroBoundRelaxation.In(scenario, builder));
        features.AddRange(scenario.Controls.Select((_, j) => new ControlDecisions(builder, j, ControlStructure.Of(scenario, j))));
        foreach ((int f, Functional functional) in scenario.Functionals.Index())
        {
            Term operand = Kinks.Smoothed(model.Operands[f]);
            features.Add(functional.Kind == FunctionalKind.Peak
                ? new PeakBound(builder, f, operand)
                : new RunningTotal(builder, f, functional.Kind, operand));
        }

        if (!KinkSlacks.IsEmpty)
        {
            features.Add(KinkSlacks);
        }

        // The slacks start last, from the violations that are left when everything else has its value.
        if (!softConstraints.IsEmpty)
        {
            features.Add(_slacks);
        }

        Features = [.. features];
        (SymbolicProblem problem, Rows) = builder.Build();
        _parameterCount = problem.Parameters.Length;
        Compiled = new SolverKernels(problem, scenario.Origin);
    }

    /// <summary>In the order in which they are started.</summary>
    public IProblemFeature[] Features { get; }

    public bool HasFreeEnd { get; }

    public KinkSmoothing Kinks { get; }

    public KinkSlacks KinkSlacks { get; }

    /// <summary>The parameters that hold the widths of <see cref="Kinks"/>.</summary>
    public Symbol[] Widths { get; }

    /// <summary>The constraints that have a slack, in the order of the slacks' states.</summary>
    public ImmutableArray<int> SoftConstraints { get; }

    /// <summary>Each soft constraint has a price for its slack, and one for its squared violation over time.</summary>
    public int PriceCount => 2 * SoftConstraints.Length;

    /// <summary>The solver's constraints after the controls' bounds.</summary>
    public ConstraintRow[] Rows { get; }

    public SolverKernels Compiled { get; }

    /// <summary>The values of the compiled problem's parameters, with room for those of the features.</summary>
    public double[] ParameterValues(double[] model, ImmutableArray<ControlVariable> bounds, double[] kinkWidths)
    {
        double[] values = new double[_parameterCount];
        model.CopyTo(values, 0);
        for (int j = 0; j < bounds.Length; j++)
        {
            values[model.Length + j] = bounds[j].Min;
            values[model.Length + bounds.Length + j] = bounds[j].Min + WorkingBounds.Range(bounds[j]);
        }

        for (int i = 0; i < kinkWidths.Length; i++)
        {
            values[Widths[i].Index] = kinkWidths[i];
        }

        return values;
    }

    /// <summary>The index of the state that holds a soft constraint's slack.</summary>
    public int SlackState(int soft) => _slacks.StateOf(soft);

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

    // Such a constraint must hold at every moment, and its average over an interval would miss that by the interval's length.
    private static bool VariesUnderHeldControls(Scenario scenario, SymbolicModel model, Term excess) =>
        scenario.AreHeld(Differentiation.Uses(excess, model.Controls))
        && Differentiation.Uses(excess, [.. model.States, model.Time]).Contains(true);

    private static RowKind KindOf(Constraint constraint, bool isTerminal) => constraint switch
    {
        { Relation: Relation.Equal } => RowKind.Equality,
        _ when isTerminal => RowKind.Terminal,
        { IsMixed: true } => RowKind.Mixed,
        _ => RowKind.AtNodes,
    };
}
