using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Switching;

/// <summary>A scenario's terms, with the variables that its phases share.</summary>
internal sealed class SwitchingModel
{
    private readonly List<Phase> _phases = [];

    public SwitchingModel(Scenario scenario)
    {
        Scenario = scenario;
        Terms = new SymbolicModel(scenario);
        Cost = Graph.Variable();
        Perturbations = Graph.Variables(scenario.Controls.Length);
    }

    public Scenario Scenario { get; }

    public SymbolicModel Terms { get; }

    public ExpressionGraph Graph => Terms.Graph;

    /// <summary>The running cost so far.</summary>
    public Term Cost { get; }

    /// <summary>How far each control is moved inside the bound or constraint that holds it. They are always zero.</summary>
    public Term[] Perturbations { get; }

    public Term[] Moving => [.. Terms.States, Cost, Terms.Time];

    public Term[] Constant => [.. Terms.Controls, .. Perturbations, .. Terms.Parameters];

    public Term[] InitialStates => [.. Scenario.States.Select(state => Terms.Import(state.Initial))];

    /// <summary>Each control less its minimum, and less its maximum.</summary>
    public Term[] Bounds => field ??=
    [
        .. Scenario.Formulas.Controls.SelectMany(
            (written, j) => new[] { written.Min, written.Max }.Select(bound => Terms.Controls[j] - Terms.Import(bound))),
    ];

    /// <summary>The bounds' share of the Lagrangian. A control's multiplier is positive at its maximum.</summary>
    public Term AdjoinedBounds(Term[] boundMultipliers) => Graph.Dot(
        [
            .. boundMultipliers.SelectMany(multiplier =>
                new[] { multiplier.Apply(Operation.Min, Graph.Zero), multiplier.Apply(Operation.Max, Graph.Zero) }),
        ],
        Bounds);

    /// <summary>The bound that sets the final time, or zero if none does.</summary>
    public Term FinalTime(ActiveSet activeSet)
    {
        if (activeSet.IsFinalTimeInterior)
        {
            return Graph.Zero;
        }

        return Terms.Import(activeSet.IsFinalTimeLongest ? Scenario.Formulas.Horizon!.Max : Scenario.Formulas.Horizon!.Min);
    }

    public Phase PhaseOf(Arc[] arcs)
    {
        Phase? known = _phases.Find(phase => phase.Arcs.Zip(arcs).All(
            pair => pair.First.Kind == pair.Second.Kind && pair.First.Constraint == pair.Second.Constraint));
        if (known is null)
        {
            known = new Phase(this, arcs);
            _phases.Add(known);
        }

        return known;
    }

    /// <summary>A path constraint's excess and its time derivatives, up to the first with a control in it.</summary>
    public List<Term> Derivatives(int constraint)
    {
        List<Term> chain = [Terms.Excess(Scenario.PathConstraints[constraint])];
        while (chain.Count <= Terms.States.Length && !Differentiation.Uses(chain[^1], Terms.Controls).Contains(true))
        {
            chain.Add(Graph.Dot(Differentiation.Gradient(chain[^1], [.. Terms.States, Terms.Time]), [.. Terms.Rates, Graph.One]));
        }

        return chain;
    }
}
