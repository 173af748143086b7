using System.Collections.Immutable;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Robust;

/// <summary>The parameter scenarios of a robust run. They depend only on the scenario and its nominal plan.</summary>
internal sealed class ParameterSpread
{
    // A distribution with no stated ends is cut off where this much probability is left on each side.
    private const double TailProbability = 0.005;

    private readonly UncertainValue[] _uncertain;
    private readonly double[][] _points;

    /// <exception cref="ScenarioException">The scenario is not valid at some of the values, or there are too many.</exception>
    public ParameterSpread(Scenario scenario, Schedule nominal)
    {
        Require(scenario);
        _uncertain = UncertainParameters(scenario);
        int count = scenario.Mpc.Scenarios ?? ScenarioDesign.DefaultCount(_uncertain.Length);
        long variables = scenario.States.Length + scenario.Controls.Length;
        long intervals = scenario.IsLarge ? Grid.MostIntervals(scenario) : Limits.ProblemSize / (variables * variables);
        long most = Math.Max(1, intervals / nominal.Intervals);
        if (count > most)
        {
            throw new ScenarioException(
                scenario.Origin, 0, $"mpc.scenarios may be at most {most} for a problem of this size, not {count}",
                isOverLimit: true);
        }

        (double[][] points, double[] weights) = ScenarioDesign.Of(_uncertain.Length, count, WorstCorners(scenario, nominal));
        _points = points;
        Weights = weights;
        Variants = Around(scenario);
    }

    public double[] Weights { get; }

    /// <summary>The scenario at each set of values.</summary>
    public Scenario[] Variants { get; }

    /// <exception cref="ScenarioException">The robust policy cannot control this scenario.</exception>
    public static void Require(Scenario scenario)
    {
        if ((PlanningTask.Obstacle(scenario) ?? TreeObstacle(scenario)) is { } obstacle)
        {
            throw new ScenarioException(scenario.Origin, 0, obstacle);
        }
    }

    /// <summary>A model at each set of values, with the bounds of its controls narrowed to what all of them allow.</summary>
    /// <exception cref="ScenarioException">It is not valid at some of the values.</exception>
    public Scenario[] Around(Scenario model)
    {
        Scenario[] variants = Array.ConvertAll(_points, point => At(model, point));
        ImmutableArray<ControlVariable> common = [.. variants[0].Controls.Select(Narrow)];
        return Array.ConvertAll(variants, variant => new Scenario(variant) { Equations = variant.Equations, Controls = common });

        ControlVariable Narrow(ControlVariable control, int j)
        {
            double min = variants.Max(each => each.Controls[j].Min);
            double max = variants.Min(each => each.Controls[j].Max);
            return min <= max
                ? control with { Min = min, Max = max, Baseline = Math.Clamp(control.Baseline, min, max) }
                : throw new ScenarioException(
                    model.Origin, 0, $"no value of '{control.Name}' is within its bounds over the whole of 'uncertainty'");
        }
    }

    private static string? TreeObstacle(Scenario scenario)
    {
        if (UncertainParameters(scenario).Length == 0)
        {
            return "the robust policy plans for a range of parameters, but the scenario has no parameter under 'uncertainty'";
        }

        return scenario.Horizon!.IsFree
            ? "the robust policy needs a fixed 'horizon', since its parameter scenarios share one grid of times"
            : null;
    }

    // An uncertain initial state is no concern here: each sample replaces it.
    private static UncertainValue[] UncertainParameters(Scenario scenario) =>
        [.. (scenario.Inference?.Uncertainty ?? []).Where(value => !scenario.StateNames.Contains(value.Name))];

    private static double Quantile(Distribution distribution, double share) => distribution.Quantile(
        distribution is UniformDistribution or TriangularDistribution
            ? share
            : Math.Clamp(share, TailProbability, 1 - TailProbability));

    private Scenario At(Scenario model, double[] point) => model.WithEstimates(
        _uncertain.Zip(point).ToDictionary(pair => pair.First.Name, pair => Quantile(pair.First.Distribution, pair.Second)));

    // Each constraint has a corner, and then the cost has one. In it, every parameter is at the end of its range that does
    // more harm under the nominal controls, judged with the other parameters at their medians.
    private double[][] WorstCorners(Scenario scenario, Schedule nominal)
    {
        int measures = scenario.Constraints.Length + 1;
        double[][] corners = SeriesArrays.Create(measures, _uncertain.Length);
        for (int j = 0; j < _uncertain.Length; j++)
        {
            double[] low = ExcessesAndCost(j, 0);
            double[] high = ExcessesAndCost(j, 1);
            for (int c = 0; c < measures; c++)
            {
                corners[c][j] = high[c] >= low[c] ? 1 : 0;
            }
        }

        return corners;

        double[] ExcessesAndCost(int parameter, double end)
        {
            Scenario variant = At(scenario, [.. _uncertain.Select((_, j) => j == parameter ? end : 0.5)]);
            var task = PlanningTask.Nominal(variant);
            try
            {
                SimulationResult result =
                    new PlanChecker(task, SimulationModel.Of(variant), CancellationToken.None).SimulateRoughly(nominal).Result;
                return [.. result.Constraints.Select(outcome => outcome.Excess), result.Cost];
            }
            catch (NoSolutionException)
            {
                return [.. Enumerable.Repeat(double.PositiveInfinity, measures)];
            }
        }
    }
}
