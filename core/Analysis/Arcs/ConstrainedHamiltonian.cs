using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Arcs;

/// <summary>
/// <c>H = p·f - L - q·g</c>, with each path constraint <c>g &lt;= 0</c> adjoined directly. Its terms are evaluated at a
/// point: the states, controls, time, parameters, costates and multipliers, in that order. This is the direct adjoining
/// approach of Hartl, Sethi and Vickson (SIAM Review 37, 1995).
/// </summary>
internal sealed class ConstrainedHamiltonian
{
    private readonly Term[] _inputs;

    public ConstrainedHamiltonian(Scenario scenario)
    {
        Scenario = scenario;
        Model = new SymbolicModel(scenario);
        Excesses = [.. scenario.PathConstraints.Select(Model.Excess)];
        Term[] multipliers = Model.Graph.Variables(Excesses.Length);
        Terms = new Hamiltonian(Model, -Model.Graph.Dot(multipliers, Excesses));
        _inputs = [.. Model.States, .. Model.Controls, Model.Time, .. Model.Parameters, .. Terms.Costates, .. multipliers];
        HoldingControls = [.. Excesses.Select(FindHoldingControls)];
    }

    public Scenario Scenario { get; }

    public SymbolicModel Model { get; }

    public Hamiltonian Terms { get; }

    public Term[] Excesses { get; }

    /// <summary>For each path constraint, which controls are in the first of its time derivatives to have any.</summary>
    public bool[][] HoldingControls { get; }

    public int FirstControl => Model.States.Length;

    public int Time => FirstControl + Model.Controls.Length;

    public int FirstCostate => Time + 1 + Model.Parameters.Length;

    public int FirstMultiplier => FirstCostate + Model.States.Length;

    public bool IsLinearIn(int control) => Terms.ControlCurvature[control, control].IsZero;

    /// <summary>Any further variables follow the point's own.</summary>
    public Interpreter Compile(ReadOnlySpan<Term> outputs, params Term[] further) => new(outputs, [.. _inputs, .. further]);

    public double[] NewPoint() =>
        [.. new double[Time + 1], .. SymbolicModel.ParameterValues(Scenario), .. new double[FirstControl + Excesses.Length]];

    /// <summary>The point a fraction of the way through an interval, with such multipliers as the plan has.</summary>
    public double[] PointAt(Plan plan, int interval, double fraction)
    {
        double[] point = NewPoint();
        for (int i = 0; i < FirstControl; i++)
        {
            point[i] = double.Lerp(plan.States[i][interval], plan.States[i][interval + 1], fraction);
            point[FirstCostate + i] =
                plan.HasMultipliers ? double.Lerp(plan.Costates[i][interval], plan.Costates[i][interval + 1], fraction) : 0;
        }

        for (int c = 0; c < plan.PathMultipliers.Length; c++)
        {
            point[FirstMultiplier + c] = plan.PathMultipliers[c][interval];
        }

        plan.Schedule.CopyControls(interval, point.AsSpan(FirstControl, Model.Controls.Length));
        point[Time] = double.Lerp(plan.Schedule.Times[interval], plan.Schedule.Times[interval + 1], fraction);
        return point;
    }

    // Only which variables appear matters, so the search follows the states that feed one another and derives nothing.
    private bool[] FindHoldingControls(Term excess)
    {
        Term reached = excess;
        bool[] holders = Differentiation.Uses(reached, Model.Controls);
        for (int order = 0; order < Model.States.Length && !holders.Contains(true); order++)
        {
            bool[] uses = Differentiation.Uses(reached, Model.States);
            reached = Model.Rates.Where((_, i) => uses[i]).Aggregate(Model.Graph.Zero, (sum, rate) => sum + (rate * rate));
            holders = Differentiation.Uses(reached, Model.Controls);
        }

        return holders;
    }
}
