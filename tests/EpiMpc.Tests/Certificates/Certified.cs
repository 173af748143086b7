using EpiMpc.Analysis;
using EpiMpc.Analysis.Arcs;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.Optimization;
using EpiMpc.Scenarios;

namespace EpiMpc.Tests.Certificates;

internal static class Certified
{
    public const int Intervals = 400;

    public static Certificate Of(Scenario scenario, int intervals = Intervals) =>
        Of(scenario, Solver.Solve(scenario, intervals).Plan!);

    public static Certificate Of(Scenario scenario, Plan plan) => new(scenario, plan, ArcFinder.Find(scenario, plan));

    public static ParameterSensitivity By(this Certificate certificate, string parameter) =>
        certificate.Sensitivities.Single(by => by.Parameter == parameter);

    public static double[] Switches(this Certificate certificate) =>
        [.. certificate.Arcs.SelectMany(own => own.Skip(1)).Select(arc => arc.Start)];

    /// <summary>Central differences of whatever is measured on the scenario with one parameter moved.</summary>
    public static double[] Resolve(Scenario scenario, string parameter, double share, Func<Scenario, double[]> measure)
    {
        double value = scenario.Parameters.Single(known => known.Name == parameter).Value, step = share * value;
        return [.. At(value + step).Zip(At(value - step), (above, below) => (above - below) / (2 * step))];

        double[] At(double moved) => measure(scenario.WithParameters(new Dictionary<string, double> { [parameter] = moved }));
    }

    public static void AssertNear(double[] expected, double[] actual, double share)
    {
        Assert.Equal(expected.Length, actual.Length);
        Assert.All(expected.Zip(actual), pair => Assert.Equal(pair.First, pair.Second, (share * Math.Abs(pair.First)) + 1e-7));
    }
}
