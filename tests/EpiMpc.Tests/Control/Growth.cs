namespace EpiMpc.Tests.Control;

/// <summary>Exponential growth, which the model believes to be half as fast as it is.</summary>
internal static class Growth
{
    public const double Rate = 0.2;

    public const string WithoutHorizon = """
        name: growth
        time_unit: day
        model:
          parameters: {r: 0.1}
          states: {I: 1000}
          controls:
            u: {min: 0, max: 0.5}
          dynamics:
            I: (r - u)*I
        objective:
          running: I/1e5 + u^2
        observations:
          ill:
            level: I
            noise: {distribution: poisson}
          cases:
            count: r*I
            noise: {distribution: poisson}
        estimate:
          r: {distribution: lognormal, median: 0.1, sigma: 1}

        """;

    public const string Yaml = WithoutHorizon + """
        horizon: 10
        mpc:
          period: 2

        """;

    /// <summary>The truth while nothing is done.</summary>
    public static double At(double time) => 1000 * Math.Exp(Rate * time);
}
