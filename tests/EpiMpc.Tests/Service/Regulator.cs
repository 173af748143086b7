using EpiMpc.Protocol.V1;

namespace EpiMpc.Tests.Service;

/// <summary>A problem with a closed form: from state x with time τ left, the least cost is x² tanh τ.</summary>
internal static class Regulator
{
    public const string Yaml = """
        name: regulator
        time_unit: week
        model:
          parameters: {gain: 1, start: 1}
          states: {x: start}
          controls:
            u: {min: -5, max: 5}
          dynamics:
            x: gain*u
        objective:
          running: x^2 + u^2
        horizon: 2
        mpc:
          period: 0.5

        """;

    /// <summary>The state on the optimal path from x = 1.</summary>
    public static double Nominal(double time) => Math.Cosh(2 - time) / Math.Cosh(2);

    public static Sample Sample(uint step, double time, double x) => new() { Step = step, Time = time, Values = { ["x"] = x } };
}
