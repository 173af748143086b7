using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>A scenario's formulas as terms of one graph, in its time, states, controls and parameters.</summary>
internal sealed class SymbolicModel
{
    private readonly Dictionary<string, Term> _terms = [];
    private readonly Term[] _steadyFunctionals;

    /// <param name="scenario">The model.</param>
    /// <param name="parameterFormulas">Parameters that follow a formula of time and the model's own parameters.</param>
    /// <param name="controlFormulas">Controls that follow a formula, held within their bounds.</param>
    /// <param name="unknowns">Parameters that will be varied one by one, so derived ones must be terms in them.</param>
    public SymbolicModel(
        Scenario scenario, ImmutableArray<Definition> parameterFormulas, ImmutableArray<Definition> controlFormulas,
        IEnumerable<string>? unknowns = null)
    {
        Graph = ScenarioExpressions.NewGraph(scenario.Origin, scenario.IsLarge);
        Time = Graph.Variable();
        _terms["t"] = Time;
        _terms["T"] = Time;
        States = Declare(scenario.StateNames);
        Controls = Declare(scenario.ControlNames);
        Term[] parameters = Declare([.. scenario.Parameters.Select(parameter => parameter.Name)]);
        Functionals = Declare([.. scenario.Functionals.Select(functional => functional.Name)]);
        Past = Graph.Variables(Functionals.Length);
        Parameters = [.. parameters, .. Past];

        VaryingParameters = Import(parameterFormulas.Select(parameter => parameter.Formula));
        for (int i = 0; i < parameterFormulas.Length; i++)
        {
            _terms[parameterFormulas[i].Name] = VaryingParameters[i];
        }

        Define(scenario.DerivedFrom(parameterFormulas.Select(parameter => parameter.Name).Concat(unknowns ?? [])));

        // A control's formula may use the definitions that are free of controls, and changes the others.
        Definitions = Define(scenario.Definitions);
        AppliedControls = [.. Controls];
        Dictionary<string, int> controlPlaces = controlFormulas.IsEmpty
            ? []
            : scenario.ControlNames.Index().ToDictionary(control => control.Item, control => control.Index);
        foreach (Definition formula in controlFormulas)
        {
            int index = controlPlaces[formula.Name];
            ControlVariable control = scenario.Controls[index];
            AppliedControls[index] = Import(formula.Formula)
                .Apply(Operation.Max, Graph.Constant(control.Min))
                .Apply(Operation.Min, Graph.Constant(control.Max));
            _terms[formula.Name] = AppliedControls[index];
        }

        Definitions = controlFormulas.IsEmpty ? Definitions : Define(scenario.Definitions);
        Rates = Import(scenario.States.Select(state => state.Rate));
        Operands = Import(scenario.Functionals.Select(functional => functional.Operand));
        _steadyFunctionals =
            [.. Operands.Zip(scenario.Functionals, (term, of) => of.Kind == FunctionalKind.Integral ? Time * term : term)];
        RunningCost = Import(scenario.RunningCost);
        TerminalCost = Import(scenario.TerminalCost);
    }

    public SymbolicModel(Scenario scenario)
        : this(scenario, [], [])
    {
    }

    public ExpressionGraph Graph { get; }

    public Term Time { get; }

    public Term[] States { get; }

    public Term[] Controls { get; }

    /// <summary>The scenario's parameters, then <see cref="Past"/>.</summary>
    public Term[] Parameters { get; }

    /// <summary>The variables that stand for the scenario's functionals in the terminal terms, their past included.</summary>
    public Term[] Functionals { get; }

    /// <summary>What each functional is the peak, the integral or one value of.</summary>
    public Term[] Operands { get; }

    /// <summary>The parameters that hold <see cref="Scenario.Past"/>, or else <see cref="Functional.WithoutPast"/>.</summary>
    public Term[] Past { get; }

    public Term[] VaryingParameters { get; }

    /// <summary>Each control's formula, or the control itself where it has none.</summary>
    public Term[] AppliedControls { get; }

    public Term[] Definitions { get; }

    public Term[] Rates { get; }

    public Term RunningCost { get; }

    public Term TerminalCost { get; }

    /// <summary>The variables of a formula along a path: the states, the controls, the time and the parameters.</summary>
    public Term[] Point => [.. States, .. Controls, Time, .. Parameters];

    public Dependencies Dependencies => field ??= new Dependencies(this);

    public static double[] ParameterValues(Scenario scenario)
    {
        int count = scenario.Parameters.Length;
        double[] values = new double[count + scenario.Functionals.Length];
        for (int i = 0; i < count; i++)
        {
            values[i] = scenario.Parameters[i].Value;
        }

        for (int f = 0; f < scenario.Functionals.Length; f++)
        {
            values[count + f] = scenario.Past.IsEmpty ? scenario.Functionals[f].WithoutPast : scenario.Past[f];
        }

        return values;
    }

    public Term Import(Formula? formula) => formula is null ? Graph.Zero : Graph.Import(formula.Root, name => _terms[name]);

    /// <summary>
    /// A terminal term at one point, for its rough size: each functional is what it would be if the path stayed there.
    /// </summary>
    public Term AtOnePoint(Term term) =>
        Functionals.Length == 0 ? term : Graph.Substitute([term], Functionals, _steadyFunctionals)[0];

    /// <summary>Returns a term that is positive where an inequality is broken, and zero where an equality holds.</summary>
    public Term Excess(Constraint constraint) => constraint.Relation == Relation.AtLeast
        ? Import(constraint.Bound) - Import(constraint.Quantity)
        : Import(constraint.Quantity) - Import(constraint.Bound);

    /// <summary>Whether a rate, a cost or one of some constraints has a kink in a state or a control.</summary>
    public bool HasKinks(IEnumerable<Constraint> constraints)
    {
        int[] order = Graph.Reachable([.. Rates, RunningCost, TerminalCost, .. constraints.Select(Excess)]);
        bool[] varies = Differentiation.Dependents(Graph, order, [.. States, .. Controls]);
        return order.Any(id => varies[id] && Graph[id].Operation is Operation.Min or Operation.Max or Operation.Abs);
    }

    private Term[] Import(IEnumerable<Formula> formulas)
    {
        List<Term> terms = [];
        foreach (Formula formula in formulas)
        {
            terms.Add(Import(formula));
        }

        return [.. terms];
    }

    private Term[] Define(ImmutableArray<Definition> definitions)
    {
        var terms = new Term[definitions.Length];
        for (int i = 0; i < terms.Length; i++)
        {
            terms[i] = Import(definitions[i].Formula);
            _terms[definitions[i].Name] = terms[i];
        }

        return terms;
    }

    private Term[] Declare(IReadOnlyList<string> names)
    {
        Term[] variables = Graph.Variables(names.Count);
        for (int i = 0; i < variables.Length; i++)
        {
            _terms[names[i]] = variables[i];
        }

        return variables;
    }
}
