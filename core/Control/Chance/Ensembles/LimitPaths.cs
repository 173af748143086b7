using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Control.Chance.Ensembles;

/// <summary>By node, the mean and the standard deviation of one limit's excess over the members.</summary>
internal sealed record ExcessPath(double[] Means, double[] Spreads);

/// <summary>
/// Follows a posterior's members under a schedule, and measures all limits at once. A terminal limit has the same excess at every
/// node. All schedules meet the same random numbers. One thread uses it, for one step.
/// </summary>
internal sealed class LimitPaths
{
    // A limit on an epidemic turns over several periods, so two nodes a period find its peak to within a percent.
    private const int NodesPerPeriod = 2;

    // A long horizon has its later nodes further apart, by this share of their distance from the start.
    private const double NodeGrowth = 0.1;

    private static readonly ConditionalWeakTable<EnsembleModel, Kernel> Compiled = [];

    private readonly ChanceModel _chance;
    private readonly Scenario _scenario;
    private readonly EnsemblePosterior _posterior;
    private readonly FrozenEnsemble _worlds;
    private readonly KernelRunner _sides;
    private readonly EnsemblePredictor _members;
    private readonly EnsemblePredictor _median;
    private readonly int _firstOperand;

    /// <param name="chance">Has the limits.</param>
    /// <param name="task">The step's problem.</param>
    /// <param name="posterior">What the samples say.</param>
    /// <param name="uptakes">By control, what comes of advice.</param>
    /// <param name="expected">The advice that is expected from now on. It shows the signs and sizes of the limits' sides.</param>
    /// <param name="cancellation">Stops all predictions with an exception.</param>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public LimitPaths(
        ChanceModel chance, PlanningTask task, EnsemblePosterior posterior, ImmutableArray<UptakeShare> uptakes,
        Schedule expected,
        CancellationToken cancellation)
    {
        _chance = chance;
        _scenario = task.Scenario;
        _posterior = posterior;
        _worlds = posterior.Worlds().Freeze();
        _firstOperand = 2 * _scenario.Constraints.Length;
        EnsembleEquations equations = posterior.Model.Equations;
        _sides = equations.Runner(Compiled.GetValue(
            posterior.Model, _ => equations.Compile(symbols => ChanceModel.SidesIn(equations.Scenario, symbols).Terms)));
        _members = new EnsemblePredictor(posterior.Model, cancellation);
        _members.Uptakes = UptakesOf(_members, uptakes, spread: 1);
        _median = new EnsemblePredictor(posterior.Model, cancellation, MemberPack.Size);
        _median.Uptakes = UptakesOf(_median, uptakes, spread: 0);
        Times = NodesOf(task, expected.End);

        List<double[][]> typical = Follow(expected, _median, null).After;
        Scales = [.. chance.Limits.Select(limit => LimitScale.Of(
            limit, [.. typical.Skip(limit.IsContinual ? 0 : Times.Length - 1).Select(at => SidesOf(limit, at, 0))],
            SidesOf(limit, typical[0], 0)))];
    }

    public double[] Times { get; }

    /// <summary>One for each of the model's limits.</summary>
    public LimitScale[] Scales { get; }

    /// <summary>By limit and node, the excess in the expected world.</summary>
    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public double[][] Expected(Schedule schedule) => Array.ConvertAll(Measure(schedule, _median, null), path => path.Means);

    /// <summary>By limit, the excess as it is seen by someone who has the samples up to a time.</summary>
    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public ExcessPath[] SeenFrom(double time, Schedule schedule) => Measure(schedule, _members, time);

    private static (double Quantity, double Bound) SidesOf(Limit limit, double[][] packs, int member)
    {
        (int pack, int lane) = Math.DivRem(member, MemberPack.Size);
        return (MemberPack.Lanes(packs[pack], 2 * limit.Index)[lane], MemberPack.Lanes(packs[pack], (2 * limit.Index) + 1)[lane]);
    }

    private static double[] NodesOf(PlanningTask task, double end)
    {
        double shortest = task.Scenario.Period / NodesPerPeriod;
        List<double> nodes = [];
        for (int legs = 0; task.Start + (legs * shortest) < end; legs += Math.Max(1, (int)(NodeGrowth * legs)))
        {
            nodes.Add(task.Start + (legs * shortest));
        }

        return [.. DecisionGrid.Merge([task.Start, end], [.. nodes, .. Breakpoints.Of(task.Scenario, task.Start, end)])];
    }

    private static double[][] UptakesOf(EnsemblePredictor predictor, ImmutableArray<UptakeShare> uptakes, double spread)
    {
        double[][] packs = predictor.NewPacks(uptakes.Length);
        var logit = new Coordinate(0, 1);
        RandomKey key = RandomKey.Of(3, RandomPurpose.Ensemble);
        foreach ((int j, UptakeShare uptake) in uptakes.Index())
        {
            double deviation = spread * Math.Sqrt(uptake.LogitVariance);
            for (int member = 0; member < packs.Length * MemberPack.Size; member++)
            {
                // One member in each stratum gives the uptake its whole spread, whatever the random numbers.
                int members = packs.Length * MemberPack.Size;
                double score = NormalTail.Score((key[j].Shuffle(member, members) + 0.5) / members);
                MemberPack.Lanes(packs[member / MemberPack.Size], j)[member % MemberPack.Size] =
                    deviation > 0 ? logit.ValueAt(logit.PositionOf(uptake.Median) + (deviation * score)) : uptake.Median;
            }
        }

        return packs;
    }

    private ExcessPath[] Measure(Schedule schedule, EnsemblePredictor predictor, double? informedUntil)
    {
        (List<double[][]> before, List<double[][]> after) = Follow(schedule, predictor, informedUntil);
        int members = predictor.Values.Length * MemberPack.Size;
        return Array.ConvertAll(Scales, scale =>
        {
            (double Mean, double Spread)[] moments =
                [.. Times.Select((_, k) => At(scale, scale.Limit.IsContinual ? k : Times.Length - 1))];
            return new ExcessPath(Array.ConvertAll(moments, each => each.Mean), Array.ConvertAll(moments, each => each.Spread));
        });

        // A constraint with a control in it is judged under the controls on both sides of the node.
        (double, double) At(LimitScale scale, int node)
        {
            double[] excess = new double[informedUntil is null ? 1 : members];
            for (int member = 0; member < excess.Length; member++)
            {
                excess[member] = Math.Max(ExcessOf(scale, before[node], member), ExcessOf(scale, after[node], member));
            }

            double mean = excess.Average();
            return double.IsFinite(mean)
                ? (mean, Math.Sqrt(excess.Sum(each => (each - mean) * (each - mean)) / (members - 1)))
                : throw new NoSolutionException($"{UserText.Quote(scale.Limit.Constraint.Text)} is not a number in some futures");
        }

        static double ExcessOf(LimitScale scale, double[][] packs, int member)
        {
            (double quantity, double bound) = SidesOf(scale.Limit, packs, member);
            return scale.ExcessOf(quantity, bound);
        }
    }

    /// <summary>
    /// At each node, the sides of all constraints in packs, under the controls up to it and under those from it on.
    /// </summary>
    /// <param name="schedule">The advice.</param>
    /// <param name="predictor">Has as many members as are followed.</param>
    /// <param name="informedUntil">The time of the last sample that counts; null for the expected world alone.</param>
    private (List<double[][]> Before, List<double[][]> After) Follow(
        Schedule schedule, EnsemblePredictor predictor, double? informedUntil)
    {
        Ensemble worlds = informedUntil is null ? new Ensemble([.. _worlds.Mean], MemberPack.Size) : Ensemble.Of(_worlds);
        var applied = AppliedHistory.Of(schedule);
        double[] driftScales = Array.ConvertAll(_posterior.DriftScales, scale => Math.Max(scale, 1));
        List<double[][]> before = [];
        List<double[][]> after = [];
        predictor.Load(worlds);
        for (int k = 0; k < Times.Length; k++)
        {
            if (k > 0 && informedUntil is null)
            {
                predictor.Simulate(Times[k - 1], Times[k], applied);
            }
            else if (k > 0)
            {
                Step(worlds, k, applied, driftScales, isSampled: Times[k] <= informedUntil + schedule.Resolution);
            }

            after.Add(SidesAt(predictor, applied.From(Times[k]).Values, Times[k]));
            bool mayDiffer = k > 0 && _chance.Limits.Any(limit => limit.Constraint.IsMixed);
            before.Add(mayDiffer ? SidesAt(predictor, applied.Before(Times[k]), Times[k]) : after[^1]);
        }

        if (!_scenario.Functionals.IsEmpty)
        {
            SetFunctionals(predictor, after);
            after[^1] = SidesAt(predictor, applied.From(Times[^1]).Values, Times[^1]);
            before[^1] = after[^1];
        }

        return (before, after);
    }

    /// <summary>
    /// A parameter is held over a leg at its value midway, so the drift is that since the middle of the leg before.
    /// </summary>
    private void Step(Ensemble worlds, int node, AppliedHistory applied, double[] driftScales, bool isSampled)
    {
        double start = Times[node - 1];
        _members.AddDrift(worlds, start, (Times[node] - Times[Math.Max(node - 2, 0)]) / 2, driftScales);
        _members.RestartCounts(worlds);
        _members.Propagate(worlds, start, Times[node], applied);
        if (isSampled)
        {
            _posterior.Anticipate(worlds, Times[node] - start);
            _members.Load(worlds);
        }
    }

    private double[][] SidesAt(EnsemblePredictor predictor, double[] controls, double time)
    {
        double[][] sides = predictor.NewPacks(_firstOperand + _scenario.Functionals.Length);
        predictor.Evaluate(_sides, controls, time, sides);
        return sides;
    }

    /// <summary>Gives each member the functionals of its own path, from their operands at the nodes.</summary>
    private void SetFunctionals(EnsemblePredictor predictor, List<double[][]> sides)
    {
        foreach ((int f, Functional functional) in _scenario.Functionals.Index())
        {
            double past = _scenario.Past.IsEmpty ? functional.WithoutPast : _scenario.Past[f];
            for (int member = 0; member < predictor.Values.Length * MemberPack.Size; member++)
            {
                (int pack, int lane) = Math.DivRem(member, MemberPack.Size);
                double[] operand = [.. sides.Select(at => MemberPack.Lanes(at[pack], _firstOperand + f)[lane])];
                MemberPack.Lanes(predictor.Values[pack], _posterior.Model.DynamicSize + f)[lane] = functional.Kind switch
                {
                    FunctionalKind.Peak => Math.Max(past, operand.Max()),
                    FunctionalKind.Integral =>
                        past + operand.Skip(1).Select((end, k) => (operand[k] + end) * (Times[k + 1] - Times[k]) / 2).Sum(),
                    _ => functional.IsDueBy(Times[0]) ? past : Polyline.At(Times, operand, functional.Time),
                };
            }
        }
    }
}
