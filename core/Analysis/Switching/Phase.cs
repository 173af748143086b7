using EpiMpc.Analysis.Arcs;
using EpiMpc.Expressions;

namespace EpiMpc.Analysis.Switching;

/// <summary>The model between two switches, with each control following the rule of one arc.</summary>
internal sealed class Phase
{
    // The steps are unrolled into the control's law, so their number is fixed. Each doubles the digits of a fair start.
    private const int NewtonSteps = 8;

    private readonly SwitchingModel _model;

    /// <param name="model">The scenario's terms.</param>
    /// <param name="arcs">For each control, the arc that it is on.</param>
    /// <exception cref="StructureException">A constraint does not determine the control that rides it.</exception>
    public Phase(SwitchingModel model, Arc[] arcs)
    {
        _model = model;
        Arcs = arcs;
        Term[] symbols = model.Terms.Controls;
        Controls = [.. arcs.Select((arc, j) => arc.Kind switch
        {
            ArcKind.Min => model.Terms.Import(model.Scenario.Formulas.Controls[j].Min) + model.Perturbations[j],
            ArcKind.Max => model.Terms.Import(model.Scenario.Formulas.Controls[j].Max) - model.Perturbations[j],
            _ => symbols[j],
        })];
        foreach ((int j, Arc arc) in arcs.Index().Where(pair => pair.Item.Kind == ArcKind.Boundary))
        {
            if (arcs.Count(other => other.Constraint == arc.Constraint) > 1)
            {
                throw new StructureException("two controls share one constraint, which leaves their split open");
            }

            Term law = Solve(Close(model.Derivatives(arc.Constraint!.Value)[^1]) + model.Perturbations[j], symbols[j]);
            Controls = model.Graph.Substitute(Controls, [symbols[j]], [law]);
        }

        Rates = [.. model.Graph.Substitute([.. model.Terms.Rates, model.Terms.RunningCost], symbols, Controls), model.Graph.One];
    }

    public Arc[] Arcs { get; }

    /// <summary>The controls as feedback laws. A singular control is its own variable, which holds its level.</summary>
    public Term[] Controls { get; }

    /// <summary>The rates of <see cref="SwitchingModel.Moving"/>.</summary>
    public Term[] Rates { get; }

    /// <summary>The term with the controls' rules in place of the controls.</summary>
    public Term Close(Term term) => _model.Graph.Substitute([term], _model.Terms.Controls, Controls)[0];

    // Where the equation is not linear, the control's variable holds the arc's mean, and Newton's method starts from it.
    private static Term Solve(Term equation, Term control)
    {
        Term slope = Differentiation.Gradient(equation, [control])[0];
        if (slope.IsZero)
        {
            throw new StructureException("a constraint does not determine the control that keeps it at its bound");
        }

        bool isLinear = !Differentiation.Uses(slope, [control])[0];
        Term root = isLinear ? control.Graph.Zero : control;
        Term improved = control - (equation / slope);
        for (int step = 0; step < (isLinear ? 1 : NewtonSteps); step++)
        {
            root = control.Graph.Substitute([improved], [control], [root])[0];
        }

        return root;
    }
}
