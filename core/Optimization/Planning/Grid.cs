using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>How a horizon is cut up.</summary>
/// <param name="Fractions">The nodes, from 0 at the start to 1 at the final time.</param>
internal sealed record Grid(double[] Fractions)
{
    public Substeps Substeps { get; init; } = 1;

    public int Intervals => Fractions.Length - 1;

    /// <summary>By constraint and node, how much tighter than written it is held so that it also holds between nodes.</summary>
    public double[][]? BackOffs { get; init; }

    /// <summary>Whether it is a grid that <see cref="OfStep(double)"/> makes.</summary>
    public bool IsUniform
    {
        get
        {
            // Steps that differ by less than this share are the same step, reached by different rounding.
            const double Rounding = 1e-6;
            double step = Length(0);
            for (int k = 1; k < Intervals - 1; k++)
            {
                if (Math.Abs(Length(k) - step) > Rounding * step)
                {
                    return false;
                }
            }

            return Math.Abs(Length(Intervals - 1) - step) <= (0.5 + Rounding) * step;
        }
    }

    /// <summary>The nodes of a schedule.</summary>
    public static Grid Of(Schedule schedule)
    {
        double[] fractions = new double[schedule.Times.Length];
        for (int k = 0; k < fractions.Length; k++)
        {
            fractions[k] = (schedule.Times[k] - schedule.Start) / (schedule.End - schedule.Start);
        }

        return new Grid(fractions);
    }

    public static Grid Uniform(int intervals) => OfStep(1.0 / intervals, intervals);

    /// <summary>
    /// Equal steps from the start; the last interval takes up what is left, between a half and one and a half steps.
    /// </summary>
    public static Grid OfStep(double step) => OfStep(step, Math.Max(1, (int)Math.Round(1 / step)));

    /// <summary>The most intervals that a scenario of this size may have.</summary>
    public static int MostIntervals(Scenario scenario)
    {
        long variables = scenario.States.Length + scenario.Controls.Length + scenario.Constraints.Length;

        // The dense solver keeps a Jacobian and a Hessian for each interval, and that of large models a few vectors.
        const long Vectors = 4;
        return (int)Math.Min(Limits.Intervals, Limits.ProblemSize / (variables * (scenario.IsLarge ? Vectors : variables)));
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

    /// <summary>An interval's share of the horizon.</summary>
    public double Length(int interval) => Fractions[interval + 1] - Fractions[interval];

    /// <summary>The nodes with each interval cut into so many equal parts.</summary>
    public Grid Split(int[] parts)
    {
        List<double> nodes = [];
        for (int k = 0; k < Intervals; k++)
        {
            for (int part = 0; part < parts[k]; part++)
            {
                nodes.Add(Fractions[k] + (Length(k) * part / parts[k]));
            }
        }

        return new Grid([.. nodes, 1]);
    }

    /// <summary>The nodes with every interval cut into this many equal parts.</summary>
    public Grid Split(int parts) => Split([.. Enumerable.Repeat(parts, Intervals)]);

    /// <summary>The nodes with half the step. A uniform grid stays uniform up to its last interval.</summary>
    public Grid Halved() => IsUniform ? OfStep(Length(0) / 2) : Split(2);

    /// <summary>So many intervals, which are short where this grid's are.</summary>
    public Grid Thinned(int intervals) => IsUniform
        ? Uniform(intervals)
        : new Grid([.. Enumerable.Range(0, intervals + 1).Select(k => Fractions[(int)((long)k * Intervals / intervals)])]);

    /// <summary>Which of some increasing nodes is nearest to a point.</summary>
    public static int NearestNode(double[] nodes, double point)
    {
        int found = Array.BinarySearch(nodes, point);
        if (found >= 0)
        {
            return found;
        }

        int after = Math.Clamp(~found, 1, nodes.Length - 1);
        return point - nodes[after - 1] < nodes[after] - point ? after - 1 : after;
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
