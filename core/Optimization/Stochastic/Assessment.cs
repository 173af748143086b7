using System.Collections.Immutable;
using EpiMpc.Numerics;
using MathNet.Numerics.Statistics;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>Tries a policy and the noise-free plan on the same fresh paths.</summary>
internal static class Assessment
{
    // This many paths give a standard error of under 1% of the cost's standard deviation, before the control variate.
    private const int Paths = 16_384;

    // A model with more states than this gets a quarter of the paths, to keep its time within bounds.
    private const int MaxStatesAtFullSize = 8;
    private const int PathsOfLargeModel = Paths / 4;

    /// <returns>The mean of the paths, and the rest.</returns>
    public static (Plan Mean, Feedback Feedback) Of(Ensemble ensemble, double[][] fits, Plan noiseFree, long seed)
    {
        StochasticModel model = ensemble.Model;
        int paths = model.States <= MaxStatesAtFullSize ? Paths : PathsOfLargeModel;
        double[] costs = new double[paths];
        double[] gains = new double[paths];
        ensemble.ForEach(paths / Width, (bundle, number) =>
        {
            Span<double> cost = costs.AsSpan(number * Width, Width);
            Span<double> gain = gains.AsSpan(number * Width, Width);
            ensemble.Simulate(bundle, number, null, seed);
            bundle.Cost.CopyTo(gain);
            ensemble.Simulate(bundle, number, fits, seed);
            bundle.Cost.CopyTo(cost);
            Dense.AddScaled(gain, -1, cost);
            Dense.AddScaled(cost, -1, bundle.ControlVariate);
        });

        int rows = model.States + model.Controls;
        int nodes = ensemble.Nodes.Length;
        double[][][] summaries = new double[nodes][][];
        ensemble.ForEach(nodes, (bundle, k) => summaries[k] = Summarise(ensemble, bundle, k, fits[k]));
        var expected = SampleMean.Of(costs);
        var mean = new Plan(new(ensemble.Plan.Times, Means(model.States, model.Controls)))
        {
            States = Means(0, model.States),
            Costates = Means(rows, model.States),
            SwitchingFunctions = Means(rows + model.States, model.Controls),
            Cost = expected.Value,
        };
        return (mean, new Feedback(
            new FeedbackLaw(model, ensemble.Plan, fits), paths, expected, SampleMean.Of(gains),
            NoiseCostates(ensemble, fits[0]), [.. Enumerable.Range(0, rows).Select(QuantilesOf)], noiseFree));

        PathQuantiles QuantilesOf(int row) =>
            new(Series(row, 1), Series(row, 2), Series(row, 3), Series(row, 4), Series(row, 5));

        ImmutableArray<ImmutableArray<double>> Means(int first, int count) =>
            [.. Enumerable.Range(first, count).Select(row => Series(row, 0))];

        ImmutableArray<double> Series(int row, int statistic) =>
            [.. summaries.SkipLast(row % rows < model.States ? 0 : 1).Select(node => node[row][statistic])];
    }

    /// <summary>The mean and quantiles of each state and control, then the mean of each costate and switching function.</summary>
    private static double[][] Summarise(Ensemble ensemble, PathBundle bundle, int node, double[] fit)
    {
        int rows = ensemble.Model.States + ensemble.Model.Controls;
        int size = bundle.States.Length;
        double[] sums = new double[rows * Width];
        double[] values = new double[Ensemble.KeptPaths];
        foreach (double[] kept in ensemble.Nodes[node])
        {
            kept.CopyTo(bundle.StatesAndControls);
            bundle.SetTime(node);
            bundle.Evaluate(fit);
            Dense.AddScaled(sums.AsSpan(0, size), 1.0 / Ensemble.KeptBundles, bundle.Costates);
            Dense.AddScaled(sums.AsSpan(size), 1.0 / Ensemble.KeptBundles, bundle.ByControls());
        }

        double[][] summary = new double[2 * rows][];
        for (int row = 0; row < rows; row++)
        {
            LaneMath.Gather(ensemble.Nodes[node], row, values);
            Array.Sort(values);
            summary[row] = [LaneMath.Moments(values).Mean, At(0.05), At(0.25), At(0.5), At(0.75), At(0.95)];
            summary[rows + row] = [LaneMath.Moments(sums.AsSpan(row * Width, Width)).Mean];
        }

        return summary;

        double At(double level) => SortedArrayStatistics.Quantile(values, level);
    }

    private static ImmutableArray<double> NoiseCostates(Ensemble ensemble, double[] fit)
    {
        var bundle = new PathBundle(ensemble.Model, ensemble.Plan);
        ensemble.Nodes[0][0].CopyTo(bundle.StatesAndControls);
        bundle.Evaluate(fit);
        int states = ensemble.Model.States;
        return [.. Enumerable.Range(0, states).Select(i => bundle.Adjoints[(states + i) * Width] * bundle.Noise(0)[i * Width])];
    }
}
