using CsCheck;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Tests.Expressions;

public sealed class JumpPropertyTests
{
    [Fact]
    public void Mod_and_step_agree_with_arithmetic_on_whole_numbers() =>
        Gen.Select(Gen.Int[-500, 500], Gen.Int[1, 99]).Seeded().Sample(
            (x, period) =>
            {
                Assert.Equal(((x % period) + period) % period, Compiled("mod(x, p)", x, period)[0]);
                Assert.Equal(0, Compiled("mod(x*p, p) + mod(p, p)", x, period)[0]);
                Assert.Equal(x >= 0 ? 2 : 1, Compiled("step(x) + step(p - p)", x, period)[0]);
            },
            iter: 15, threads: 1);

    [Fact]
    public void Slopes_between_jumps_agree_with_the_closed_form() =>
        Gen.Select(Gen.Double[-50, 50], Gen.Double[0.5, 9]).Seeded().Sample(
            (x, period) =>
            {
                double cycles = Math.Floor(x / period);
                double slope = x >= period ? 2 * (x - (cycles * period)) : 0;

                double[] values = Compiled("step(x - p)*mod(x, p)^2", x, period);

                Assert.Equal([slope, -cycles * slope, slope, -cycles * slope], values[1..], (a, b) => Math.Abs(a - b) < 1e-9);
            },
            iter: 15, threads: 1);

    // The result is the value, then its derivatives by x and p in reverse mode, and then in forward mode.
    private static double[] Compiled(string text, double x, double period)
    {
        var graph = new ExpressionGraph();
        Term[] variables = graph.Variables(2);
        Term term = graph.Import(ExpressionParser.Parse(text).Root, name => variables[name == "x" ? 0 : 1]);
        Term[] forward = Differentiation.Row(Differentiation.Jacobian([term], variables), 0);
        var source = new KernelSource(graph, []);
        source.Read(variables, new Slot(0, 0), 1);
        source.Write([term, .. Differentiation.Gradient(term, variables), .. forward], new Slot(1, 0), 1);
        var runner = new KernelRunner(new Kernel(source, lanes: 1));
        runner.SetParameters([]);
        double[] values = new double[source.Outputs.Count];
        runner.Run([x, period], values);
        return values;
    }
}
