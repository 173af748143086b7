using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning;

/// <summary>How a horizon is cut up.</summary>
/// <param name="Fractions">The nodes, from 0 at the start to 1 at the final time.</param>
/// <param name="Substeps">Runge-Kutta steps in each interval.</param>
internal sealed record Grid(double[] Fractions, int Substeps = 1)
{
    public int Intervals => Fractions.Length - 1;

    /// <summary>By constraint and node, how much tighter than written it is held so that it also holds between nodes.</summary>
    public double[][]? BackOffs { get; init; }

    public static Grid Uniform(int intervals) => OfStep(1.0 / intervals, intervals);

    /// <summary>
    /// Equal steps from the start; the last interval takes up what is left, between a half and one and a half steps.
    /// </summary>
    public static Grid OfStep(double step) => OfStep(step, Math.Max(1, (int)Math.Round(1 / step)));

    /// <summary>The most intervals that a scenario of this size may have.</summary>
    public static int MostIntervals(Scenario scenario)
    {
        long variables = scenario.States.Length + scenario.Controls.Length + scenario.PathConstraints.Length
            + scenario.TerminalConstraints.Length;

        // The solver keeps a dense Jacobian and Hessian for each interval, so its memory grows as the square of the variables.
        return (int)Math.Min(Limits.Intervals, Limits.ProblemSize / (variables * variables));
    }

    /// <exception cref="ScenarioException">The number is not positive, or is past the limits.</exception>
    public static void CheckSize(Scenario scenario, double intervals)
    {
        int most = MostIntervals(scenario);
        if (intervals < 1 || intervals > most)
        {
            throw new ScenarioException(scenario.Origin, 0, FormattableString.Invariant(
                $"a model of this size may have from 1 to {most:N0} intervals, not {intervals:N0}"),
                isOverLimit: intervals > most);
        }
    }

    /// <summary>The grid with these nodes too, which increase from 0 to 1. Its own give way rather than leave a sliver.</summary>
    public Grid Including(double[] required)
    {
        // A node is moved by up to this share of its interval, so no interval shrinks to less.
        const double SliverShare = 0.25;
        List<double> nodes = [.. required];
        for (int k = 1; k < Intervals; k++)
        {
            int after = Array.BinarySearch(required, Fractions[k]);
            if (after >= 0)
            {
                continue;
            }

            double distance = Math.Min(required[~after] - Fractions[k], Fractions[k] - required[~after - 1]);
            if (distance > SliverShare * Math.Min(Fractions[k + 1] - Fractions[k], Fractions[k] - Fractions[k - 1]))
            {
                nodes.Add(Fractions[k]);
            }
        }

        return this with { Fractions = [.. nodes.Order()] };
    }

    public double[] Times(double start, double end)
    {
        double[] times = new double[Fractions.Length];
        for (int k = 0; k < times.Length; k++)
        {
            times[k] = start + (Fractions[k] * (end - start));
        }

        times[^1] = end;
        return times;
    }

    private static Grid OfStep(double step, int intervals)
    {
        double[] fractions = new double[intervals + 1];
        for (int k = 0; k < intervals; k++)
        {
            fractions[k] = k * step;
        }

        fractions[^1] = 1;
        return new Grid(fractions);
    }
}
