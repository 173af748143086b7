using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Analysis.Switching;

/// <summary>A scenario's terms, with the variables that its phases share.</summary>
internal sealed class SwitchingModel
{
    private readonly List<Phase> _phases = [];

    public SwitchingModel(Scenario scenario)
    {
        (Scenario, Terms) = (scenario, new SymbolicModel(scenario));
        (Cost, Nudges) = (Graph.Variable(), Graph.Variables(scenario.Controls.Length));
    }

    public Scenario Scenario { get; }

    public SymbolicModel Terms { get; }

    public ExpressionGraph Graph => Terms.Graph;

    /// <summary>The running cost so far.</summary>
    public Term Cost { get; }

    /// <summary>How far each control is moved inside the bound or constraint that holds it. They are always zero.</summary>
    public Term[] Nudges { get; }

    public Term[] Moving => [.. Terms.States, Cost, Terms.Time];

    public Term[] Constant => [.. Terms.Controls, .. Nudges, .. Terms.Parameters];

    public Term[] InitialStates => [.. Scenario.States.Select(state => Terms.Import(state.Initial))];

    /// <summary>Each control less its minimum, and less its maximum.</summary>
    public Term[] Bounds => field ??=
    [
        .. Scenario.Formulas.Controls.SelectMany(
            (written, j) => new[] { written.Min, written.Max }.Select(bound => Terms.Controls[j] - Terms.Import(bound))),
    ];

    /// <summary>The bounds' share of the Lagrangian. A pressure is a control's multiplier, positive at its maximum.</summary>
    public Term PricedBounds(Term[] pressures) => Graph.Dot(
        [.. pressures.SelectMany(by => new[] { by.Apply(Operation.Min, Graph.Zero), by.Apply(Operation.Max, Graph.Zero) })],
        Bounds);

    /// <summary>The bound that sets the final time, or zero if none does.</summary>
    public Term FinalTime(ActiveSet binding) => binding.IsFinalTimeInterior
        ? Graph.Zero
        : Terms.Import(binding.IsFinalTimeLongest ? Scenario.Formulas.Horizon!.Max : Scenario.Formulas.Horizon!.Min);

    public Phase PhaseOf(Arc[] arcs)
    {
        Phase? known = _phases.Find(phase => phase.Arcs.Zip(arcs).All(
            pair => (pair.First.Kind, pair.First.Constraint) == (pair.Second.Kind, pair.Second.Constraint)));
        if (known is null)
        {
            _phases.Add(known = new Phase(this, arcs));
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
