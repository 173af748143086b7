using EpiMpc.Expressions;
using EpiMpc.Optimization;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Sweep;

public sealed class HamiltonianTests
{
    [Fact]
    public void Its_derivatives_include_those_of_an_added_term()
    {
        var model = new SweepModel(Scenario.Parse("""
            name: small
            model:
              states: {x: 1}
              controls: {u: {min: 0, max: 9}}
              dynamics: {x: t - u*x}
            objective: {running: x^2 + u^3, terminal: T*x^2}
            horizon: 7
            """));
        Term x = model.Symbols.States[0], u = model.Symbols.Controls[0];
        var hamiltonian = new Hamiltonian(model.Symbols, x * u * u);
        Term[] terms =
        [
            hamiltonian.Value, .. hamiltonian.StateSlopes, .. hamiltonian.ControlSlopes, hamiltonian.ControlCurvature[0, 0],
            .. hamiltonian.FinalCostates,
        ];
        double[] values = new double[terms.Length];

        // H = p (t - u x) - x^2 - u^3 + x u^2 at x = 2, u = 3, t = 7, p = 5.
        model.Compile(model.Symbols.Graph.Substitute(terms, hamiltonian.Costates, model.Hamiltonian.Costates))
            .Run([2, 3, 7, 5], values);

        Assert.Equal([5 - 4 - 27 + 18, -15 - 4 + 9, -10 - 27 + 12, -18 + 4, -28], values);
    }
}
