using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using EpiMpc.Simulation;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// Simulates bundles of paths on several threads and keeps the first <see cref="KeptPaths"/>. A bundle's result depends only
/// on its number and the seed, and sums run in that order, so the number of threads changes nothing.
/// </summary>
internal sealed class Ensemble(StochasticModel model, Schedule plan, ParallelOptions parallel)
{
    /// <summary>The regression has dozens of paths for each basis function of a small model.</summary>
    public const int KeptPaths = 2048;
    public const int KeptBundles = KeptPaths / Width;

    private readonly ConcurrentBag<PathBundle> _idle = [];

    public StochasticModel Model { get; } = model;

    public Schedule Plan { get; } = plan;

    public double[] InitialState { get; } = [.. model.Scenario.States.Select(state => state.InitialValue)];

    /// <summary>By node and bundle, the states and the controls that start there.</summary>
    public double[][][] Nodes { get; } = [.. plan.Times.Select(_ => NewRows(model.States + model.Controls))];

    /// <summary>Some rows of lanes for each kept bundle.</summary>
    public static double[][] NewRows(int rows) => [.. Enumerable.Range(0, KeptBundles).Select(_ => new double[rows * Width])];

    public void ForEach(int bundles, Action<PathBundle, int> work)
    {
        var failures = new NoSolutionException?[bundles];
        Parallel.For(0, bundles, parallel, () => _idle.TryTake(out PathBundle? idle) ? idle : new(Model, Plan), Work, _idle.Add);
        if (Array.Find(failures, failure => failure is not null) is { } first)
        {
            ExceptionDispatchInfo.Throw(first);
        }

        PathBundle Work(int number, ParallelLoopState loop, PathBundle bundle)
        {
            try
            {
                work(bundle, number);
            }
            catch (NoSolutionException failure)
            {
                failures[number] = failure;
                loop.Break();
            }

            return bundle;
        }
    }

    /// <summary>Takes a bundle to the final time under the policy of these fits, or without them under the plan.</summary>
    /// <param name="bundle">Where the costs are left.</param>
    /// <param name="number">Which of the seed's bundles it is.</param>
    /// <param name="fits">The costates at each node.</param>
    /// <param name="seed">The seed of the noise.</param>
    /// <param name="scatter">The standard deviation of the logarithm of each initial state.</param>
    public void Simulate(PathBundle bundle, int number, double[][]? fits, long seed, double scatter = 0)
    {
        bundle.Start(InitialState);
        bundle.Draw(seed, number, Plan.Intervals);
        for (int at = 0; at < bundle.Increments.Length; at++)
        {
            bundle.States[at] *= Math.Exp(scatter * bundle.Increments[at] / Math.Sqrt(bundle.Step));
        }

        for (int k = 0; k < Plan.Intervals; k++)
        {
            if (fits is null)
            {
                bundle.UsePlan(k);
            }
            else
            {
                bundle.UsePolicy(k, fits[k + 1]);
            }

            Keep(k);
            bundle.Draw(seed, number, k);
            bundle.Advance(k);
        }

        bundle.Finish();
        Keep(Plan.Intervals);

        void Keep(int node)
        {
            if (!LaneMath.AllFinite(bundle.States) || !LaneMath.AllFinite(bundle.Cost))
            {
                throw Failure($"a path under the {(fits is null ? "noise-free plan" : "policy")} gives NaN or overflows", node);
            }

            if (number < KeptBundles)
            {
                bundle.StatesAndControls.CopyTo(Nodes[node][number]);
            }
        }
    }

    public NoSolutionException Failure(string cause, int node) =>
        new(FormattableString.Invariant($"{UserText.Escape(Model.Scenario.Origin)}: {cause} at t = {Plan.Times[node]:G6}"));
}
