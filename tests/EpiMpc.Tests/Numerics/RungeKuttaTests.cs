using EpiMpc.Expressions;
using EpiMpc.Numerics;

namespace EpiMpc.Tests.Numerics;

public sealed class RungeKuttaTests
{
    // Kutta's 3/8 rule has order 4 too, and its tableau is full below the diagonal.
    private static readonly ButcherTableau ThreeEighths = new(
        Nodes: [0, 1.0 / 3, 2.0 / 3, 1],
        Coefficients: [[], [1.0 / 3], [-1.0 / 3, 1], [1, -1, 1]],
        Weights: [1.0 / 8, 3.0 / 8, 3.0 / 8, 1.0 / 8]);

    [Theory]
    [InlineData(true, 0.3)]
    [InlineData(false, 0.3)]
    [InlineData(true, 0)]
    public void Four_stages_give_the_series_of_growth_and_are_exact_for_cubics(bool isClassical, double h)
    {
        const double Start = 2;
        var graph = new ExpressionGraph();
        Term time = graph.Variable();
        Term state = graph.Variable();
        var flow = new SymbolicFlow(time, [state], [state, time * time * time, time], averages: 1);

        Term[] step = flow.Step(isClassical ? ButcherTableau.RK4 : ThreeEighths, graph.Constant(h));
        double[] values = new Interpreter(step, [time, state]).Evaluate([Start, 1]);

        // The first and the last stage lie just inside the step, which moves the integrand along its slope 3t².
        double endWeight = isClassical ? 1.0 / 6 : 1.0 / 8;
        double insetEffect = endWeight * h * ButcherTableau.Inset * h * 3 * (Math.Pow(Start, 2) - Math.Pow(Start + h, 2));
        Assert.Equal(1 + h + (h * h / 2) + (h * h * h / 6) + (h * h * h * h / 24), values[0], 1e-14);
        Assert.Equal(((Math.Pow(Start + h, 4) - Math.Pow(Start, 4)) / 4) + insetEffect, values[1], 1e-14);
        Assert.Equal(Start + (h / 2), values[2], 1e-14);
    }

    [Fact]
    public void The_classical_tableau_has_only_the_subdiagonal_that_chained_derivatives_rely_on()
    {
        ButcherTableau tableau = ButcherTableau.RK4;

        for (int stage = 1; stage < tableau.Stages; stage++)
        {
            Assert.Equal([.. new double[stage - 1], tableau.Subdiagonal(stage - 1)], tableau.Coefficients[stage]);
            Assert.Equal(tableau.Nodes[stage], tableau.Subdiagonal(stage - 1), 2 * ButcherTableau.Inset);
        }
    }
}
