using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Switching;

/// <summary>The trajectory of a switching problem's solution, followed forwards and then, with its adjoints, backwards.</summary>
internal sealed class SwitchingPath
{
    // The final time and the controls may pass their bounds by this share, which covers the error of Newton's method.
    private const double BoundTolerance = 1e-6;

    // Exact switching times should keep the constraints far better than a plan on a grid has to.
    private const double ShareOfConstraintTolerance = 0.01;

    private readonly OptimalitySystem _system;
    private readonly SwitchingModel _model;
    private readonly Term[] _adjoints;
    private readonly JetSpace _space;

    /// <exception cref="StructureException">The trajectory breaks a bound or a constraint that its arcs leave out.</exception>
    public SwitchingPath(OptimalitySystem system)
    {
        _system = system;
        _model = system.Problem.Model;
        _adjoints = _model.Graph.Variables(_model.Terms.States.Length);
        _space = new JetSpace([.. _model.Moving, .. _adjoints], _model.Constant, 0);
        Margins = [.. system.Problem.Structure.Arcs.Select(ofControl => ofControl.Select(_ => new List<double>()).ToArray())];
        Backward(Forward());
    }

    /// <summary>
    /// For each control and arc, from its start to its end: the cost per unit of time of moving the control inside what
    /// holds it. That is the switching function, or the constraint's multiplier, with the sign that should be positive.
    /// </summary>
    public List<double>[][] Margins { get; }

    private Term Hamiltonian(Phase phase) => _model.Graph.Dot([.. _adjoints, _model.Graph.One], phase.Rates);

    private List<Leg> Forward()
    {
        SymbolicModel terms = _model.Terms;
        Scenario scenario = _model.Scenario;
        Structure structure = _system.Problem.Structure;
        double[] point = _space.NewPoint();
        _space.SetValues(point, terms.Parameters, SymbolicModel.ParameterValues(scenario));
        _space.Function(_model.InitialStates)(point).CopyTo(point, 0);
        List<Leg> legs = [];
        foreach (PhaseSpan span in structure.Spans(_system.Unknowns))
        {
            _space.SetValues(point, terms.Controls, structure.LevelsOn(span, _system.Unknowns));
            double length = _system.Unknowns[span.End] - _space.Of(point, terms.Time)[0];
            int steps = _system.Problem.Steps(length);
            Term[] adjointRates = Differentiation.Gradient(-Hamiltonian(span.Phase), terms.States);
            var leg = new Leg(span, _space.Flow([.. span.Phase.Rates, .. adjointRates]), length / steps, [[.. point]]);
            for (int step = 0; step < steps; step++)
            {
                _space.Step(leg.Flow, point, leg.Step);
                leg.Points.Add([.. point]);
            }

            legs.Add(leg);
            Require(scenario.PathConstraints, span.Phase, leg.Points);
            RequireBounds(leg);
        }

        Require(scenario.TerminalConstraints, legs[^1].Span.Phase, [point]);
        double end = _system.Unknowns[structure.FinalTime];
        return Math.Max(scenario.Horizon!.Min - end, end - scenario.Horizon.Max) <= BoundTolerance * end
            ? legs
            : throw new StructureException("the best final time for these arcs is outside the horizon's bounds");
    }

    private void Backward(List<Leg> legs)
    {
        (PointConstraint Row, double Weight)[] rows =
            [(_system.Problem.Objective, 1), .. _system.Problem.Conditions.Zip(_system.Multipliers)];
        double[] adjoints = new double[_adjoints.Length];
        foreach (Leg leg in Enumerable.Reverse(legs))
        {
            Term adjoined = rows.Where(row => row.Row.At == leg.Span.End)
                .Aggregate(_model.Graph.Zero, (sum, row) => sum + (row.Weight * row.Row.Term));
            double[] jump = _space.Function(Differentiation.Gradient(adjoined, _model.Terms.States))(leg.Points[^1]);
            adjoints = [.. adjoints.Zip(jump, (adjoint, change) => adjoint + change)];
            Func<double[], double[]> margins =
                _space.Function(Differentiation.Gradient(Hamiltonian(leg.Span.Phase), _model.Perturbations));
            foreach ((int node, double[] point) in leg.Points.Index().Reverse())
            {
                _space.SetValues(point, _adjoints, adjoints);
                foreach ((int j, double margin) in margins(point).Index())
                {
                    Margins[j][leg.Span.Arcs[j]].Add(margin);
                }

                _space.Step(leg.Flow, point, node > 0 ? -leg.Step : 0);
                adjoints = [.. _adjoints.Select(adjoint => _space.Of(point, adjoint)[0])];
            }
        }

        Array.ForEach([.. Margins.SelectMany(ofControl => ofControl)], margins => margins.Reverse());
    }

    private void Require(IEnumerable<Constraint> constraints, Phase phase, List<double[]> points)
    {
        foreach (Constraint constraint in constraints)
        {
            Func<double[], double[]> sides = _space.Function(
                [phase.Close(_model.Terms.Import(constraint.Quantity)), phase.Close(_model.Terms.Import(constraint.Bound))]);
            if (!points.Select(sides).All(side =>
                constraint.Excess(side[0], side[1]) <= ShareOfConstraintTolerance * Constraint.Tolerance(side[1])))
            {
                throw new StructureException($"the best times for these arcs break {UserText.Quote(constraint.Text)}");
            }
        }
    }

    private void RequireBounds(Leg leg)
    {
        foreach ((ControlVariable control, Term law) in _model.Scenario.Controls.Zip(leg.Span.Phase.Controls))
        {
            double slack = BoundTolerance * (control.Max - control.Min);
            IEnumerable<double> values = leg.Points.SelectMany(_space.Function([law]));
            if (!values.All(value => value >= control.Min - slack && value <= control.Max + slack))
            {
                throw new StructureException($"the best times for these arcs take '{control.Name}' outside its bounds");
            }
        }
    }

    private sealed record Leg(PhaseSpan Span, KernelRunner Flow, double Step, List<double[]> Points);
}
