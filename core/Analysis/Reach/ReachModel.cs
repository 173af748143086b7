using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Reach;

/// <summary>A scenario as a minimum-time problem: its rates, target and constraints, without its cost.</summary>
internal sealed class ReachModel
{
    // The grid grows exponentially with the states, and the work at each node with the controls.
    public const int MostStates = 4;
    public const int MostChoices = 4096;

    // This keeps a constraint that has no slope by the controls from dividing zero by zero.
    private const double MinSteepness = 1e-100;

    /// <exception cref="ScenarioException">The problem has no table over its states.</exception>
    public ReachModel(Scenario scenario)
    {
        Scenario = scenario;
        if (scenario.States.Length > MostStates)
        {
            throw Refusal(0, $"reach handles at most {MostStates} states, because its grid grows exponentially with them; "
                + $"this model has {scenario.States.Length}");
        }

        if (scenario.FunctionalObstacle() is { } functional)
        {
            throw Refusal(functional.Line, $"reach needs a target that depends on the state alone: {functional.Cause}");
        }

        if (scenario.RuleObstacle() is var (line, cause))
        {
            throw Refusal(line, $"reach needs controls that may change at any moment: {cause}");
        }

        if (scenario.TerminalConstraints.IsEmpty)
        {
            throw Refusal(0, "reach needs a target; give one under constraints.terminal");
        }

        Horizon = scenario.Horizon?.Max ?? throw Refusal(0, "reach needs a horizon, as the longest time to look for");
        Symbols = new SymbolicModel(scenario);
        foreach (StateVariable state in scenario.States)
        {
            RefuseTime(Symbols.Import(state.Rate), state.Rate.Line, $"the rate of '{state.Name}'");
        }

        foreach (Constraint constraint in scenario.Constraints)
        {
            RefuseTime(Symbols.Excess(constraint), constraint.Line, $"the constraint {UserText.Quote(constraint.Text)}");
        }

        Parameters = SymbolicModel.ParameterValues(scenario);
        Controls = AdmissibleControls();
        Rates = Symbols.Graph.Substitute(Symbols.Rates, Symbols.Controls, Controls);
    }

    public Scenario Scenario { get; }

    public SymbolicModel Symbols { get; }

    public double[] Parameters { get; }

    /// <summary>The longest time that counts as reaching the target.</summary>
    public double Horizon { get; }

    /// <summary>The chosen controls, moved onto any mixed constraint that they break.</summary>
    public Term[] Controls { get; }

    /// <summary>The rates under <see cref="Controls"/>.</summary>
    public Term[] Rates { get; }

    /// <summary>A step can cross one equality exactly, but would never cross two at the same moment.</summary>
    public bool WidensEqualities => Scenario.TerminalConstraints.Count(target => target.Relation == Relation.Equal) > 1;

    public double[] InitialState => [.. Scenario.States.Select(state => state.InitialValue)];

    /// <summary>
    /// Where the rates are affine in the controls, the ends of their ranges do nearly all the work, unless a control must ride
    /// a path constraint. More controls get fewer levels each, since every combination is tried.
    /// </summary>
    public int DefaultLevels()
    {
        bool isAffine = !Differentiation.Jacobian(Symbols.Rates, Symbols.Controls).Cast<Term>()
            .Any(slope => Differentiation.Uses(slope, Symbols.Controls).Contains(true));
        return Scenario.Controls.Length switch
        {
            <= 1 when !isAffine => 17,
            <= 1 => Scenario.PathConstraints.IsEmpty ? 3 : 9,
            2 => isAffine ? 3 : 7,
            3 => 3,
            _ => 2,
        };
    }

    /// <summary>Every combination of so many evenly spaced values of each control.</summary>
    public double[][] Choices(int levels)
    {
        double[][] choices = [[]];
        foreach (ControlVariable control in Scenario.Controls)
        {
            double[] values = [.. Enumerable.Range(0, levels)
                .Select(level => double.Lerp(control.Min, control.Max, level / (levels - 1.0))).Distinct()];
            choices = (long)choices.Length * values.Length <= MostChoices
                ? [.. choices.SelectMany(earlier => values.Select(double[] (value) => [.. earlier, value]))]
                : throw Refusal(0, $"{levels} levels of {Scenario.Controls.Length} controls make over {MostChoices} "
                    + "combinations, which is more than reach can try");
        }

        return choices;
    }

    /// <summary>Terms that are all at most zero where a constraint holds. An equality has two.</summary>
    public Term[] Sides(Constraint constraint) => constraint.Relation == Relation.Equal
        ? [Symbols.Excess(constraint), -Symbols.Excess(constraint)]
        : [Symbols.Excess(constraint)];

    public ScenarioException Refusal(int line, string cause) => new(Scenario.Origin, line, cause);

    // A fixed level would almost never lie on a limit that moves with the state. One Newton step is exact for an affine one.
    private Term[] AdmissibleControls()
    {
        ExpressionGraph graph = Symbols.Graph;
        Term[] controls = [.. Symbols.Controls];
        foreach (Term side in Scenario.PathConstraints.Where(constraint => constraint.IsMixed).SelectMany(Sides))
        {
            Term[] at = graph.Substitute([side, .. Differentiation.Gradient(side, Symbols.Controls)], Symbols.Controls, controls);
            Term steepness = graph.Dot(at.AsSpan(1), at.AsSpan(1)).Apply(Operation.Max, graph.Constant(MinSteepness));
            Term length = at[0].Apply(Operation.Max, graph.Zero) / steepness;
            controls = [.. Scenario.Controls.Select((control, j) => (controls[j] - (length * at[j + 1]))
                .Apply(Operation.Max, graph.Constant(control.Min)).Apply(Operation.Min, graph.Constant(control.Max)))];
        }

        return controls;
    }

    private void RefuseTime(Term term, int line, string what)
    {
        if (Differentiation.Uses(term, [Symbols.Time])[0])
        {
            throw Refusal(line, $"{what} depends on time, so the state alone does not settle the minimum time; "
                + "for reach, make time a state whose rate is 1");
        }
    }
}
