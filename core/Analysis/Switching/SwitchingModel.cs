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

    public Phase PhaseOf(Arc[] arcs)
    {
        Phase? known = _phases.Find(
            phase => phase.Arcs.Zip(arcs).All(pair => (pair.First.Kind, pair.First.Constraint) == (pair.Second.Kind, pair.Second.Constraint)));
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
