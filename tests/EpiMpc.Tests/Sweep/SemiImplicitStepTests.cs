using CsCheck;
using EpiMpc.Optimization.Sweep;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Sweep;

public sealed class SemiImplicitStepTests
{
    private static readonly Gen<double> Magnitude = Gen.Int[-600, 900].Select(exponent => Math.Pow(10, exponent / 100.0));
    private static readonly Gen<double> Share = Gen.Int[0, 20].Select(twentieths => twentieths / 20.0);

    [Fact]
    public void It_is_the_published_step_for_the_immigration_model()
    {
        var model = new SweepModel(Scenario.Load("seir-immigration"));
        var step = new SemiImplicitStep(model);

        Gen.Select(Magnitude.Array[4], Share, Share, Magnitude).Seeded().Sample(
            (x, u, v, h) =>
            {
                const double Beta = 0.3253, D = 0.0005917, Alpha = 1.0 / 60, Epsilon = 0.005, Gamma = 0.5;
                double s = (x[0] + (h * 42930)) / (1 + (h * (D + ((1 - u) * Beta * x[2] / x.Sum()))));
                double e = (x[1] + (h * (1 - u) * Beta * s * x[2] / (s + x[1] + x[2] + x[3]))) / (1 + (h * (Alpha + D)));
                double i = (x[2] + (h * (2000 + (Alpha * e)))) / (1 + (h * (Epsilon + Gamma + D + v)));
                double r = (x[3] + (h * (Gamma + v) * i)) / (1 + (h * D));
                double[] point = [.. x, u, v, .. new double[5]];

                Assert.True(step.TryAdvance(point, h));
                Assert.All(point.Zip([s, e, i, r]), pair => Assert.Equal(pair.Second, pair.First, 1e-10 * pair.Second));
            },
            iter: 300, threads: 1);
    }

    [Fact]
    public void No_step_is_long_enough_to_make_a_compartment_negative()
    {
        var step = new SemiImplicitStep(new SweepModel(Scenario.Parse("""
            name: brackets
            model:
              states: {S: 1, E: 1, I: 1, R: 1}
              controls: {u: {min: 0, max: 1}}
              define:
                N: 1 + S + E + I + R
                infections: (1 - u)*900*(1 + 0.5*cos(t))*S*I/N
              dynamics:
                S: (1000 - S)/7 + 0.1*R - infections - u*S
                E: -(40*E - infections)
                I: 40*E + 3*I*(1 - I/50) - 20*I/(1 + I) - 70*I
                R: 70*I + u*S - 0.1*R - sqrt(R)
            objective: {running: I + u^2}
            horizon: 1
            """)));

        Gen.Select(Gen.OneOf(Magnitude, Gen.Const(0.0)).Array[4], Share, Magnitude).Seeded().Sample(
            (x, u, h) =>
            {
                double[] point = [.. x, u, h, .. new double[4]];
                Assert.True(step.TryAdvance(point, h));
                Assert.All(point[..4], state => Assert.True(state >= 0));
            },
            iter: 2000, threads: 1);
    }
}
