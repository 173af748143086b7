using System.Collections.Immutable;
using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>
/// Collects one batch's ensembles, and puts off turning them into intervals. Those come from the members' mean and variance on
/// each name's coordinate, which are far steadier than their own quantiles. One thread uses it at a time.
/// </summary>
internal sealed class EnsembleEstimates(EnsembleModel model, AppliedHistory applied)
{
    /// <summary>A checkpoint is far larger than its estimate, so no more than two weeks of days wait.</summary>
    private const int MostWaiting = 14;

    private readonly List<StateEstimate> _done = [];
    private readonly Queue<(double Time, EnsembleCheckpoint Checkpoint)> _waiting = [];
    private EnsemblePredictor? _predictor;

    /// <summary>The parameters that rest on their priors, in words. The elements of an indexed one are told together.</summary>
    public static IEnumerable<string> Undetermined(EnsembleModel model, EnsembleCheckpoint last)
    {
        var ensemble = Ensemble.Of(last.Members);
        Dictionary<int, double> scales =
            model.Drifting.Zip(last.DriftScales).ToDictionary(each => each.First.Index, each => each.Second);
        return Describe(model.Parameters.Where(each => last.Steps >= ReportWarnings.ReportsToJudgeBy && each.PriorDeviation > 0
            && ensemble.Deviation(each.Index) > ReportWarnings.UndeterminedShare * WithoutReports(each)));

        double WithoutReports(EstimatedParameter each) => double.Hypot(
            each.PriorDeviation, each.Settings.Drift * Math.Sqrt(last.Time * Math.Max(scales.GetValueOrDefault(each.Index), 1)));
    }

    public static IEnumerable<string> Describe(IEnumerable<EstimatedParameter> parameters) => parameters
        .Where(each => !each.Settings.IsInformative)
        .Select(each => each.Settings.Name)
        .GroupBy(DriftLearning.FamilyOf)
        .Select(names => names.Count() == 1 ? $"'{names.First()}'" : $"'{names.First()}' and {names.Count() - 1} more like it");

    public void Add(double time, EnsembleCheckpoint checkpoint)
    {
        _waiting.Enqueue((time, checkpoint));
        Keep(MostWaiting);
    }

    /// <summary>Those before the sample's time, and then the one for that time.</summary>
    /// <param name="time">The sample's time.</param>
    /// <param name="last">The last checkpoint.</param>
    /// <param name="present">The members at the sample's time.</param>
    public Lazy<ImmutableArray<StateEstimate>> EndingWith(double time, EnsembleCheckpoint last, FrozenEnsemble present) =>
        new(() => Conclude(time, last, present));

    private ImmutableArray<StateEstimate> Conclude(double time, EnsembleCheckpoint last, FrozenEnsemble present)
    {
        double now = ReportTable.Round(time);
        _done.AddRange(_waiting.Where(each => ReportTable.Round(each.Time) < now).Select(each => Of(each.Time, each.Checkpoint)));
        _done.Add(Of(time, last.Time >= now ? last : last with { Time = now, Members = present, Measurements = [] }));
        return [.. _done];
    }

    private void Keep(int waiting)
    {
        while (_waiting.Count > waiting)
        {
            (double time, EnsembleCheckpoint checkpoint) = _waiting.Dequeue();
            _done.Add(Of(time, checkpoint));
        }
    }

    private StateEstimate Of(double time, EnsembleCheckpoint checkpoint)
    {
        var ensemble = Ensemble.Of(checkpoint.Members);
        Dictionary<string, CredibleInterval> values = new(model.Equations.Names.Length + model.Scenario.Definitions.Length);
        foreach ((int i, string name) in model.Equations.Names.Index())
        {
            values[name] = MarginalIntervals.IntervalOf(model.Coordinates[i], ensemble.Mean[i], ensemble.Deviation(i));
        }

        _predictor ??= new EnsemblePredictor(model, CancellationToken.None);
        _predictor.Load(ensemble);
        _predictor.Evaluate(applied.Before(checkpoint.Time), checkpoint.Time);
        double[] row = new double[model.Members];
        for (int i = 0; i < model.Scenario.Definitions.Length; i++)
        {
            int output = model.Series.Length + i;
            Coordinate coordinate = model.IsPositiveOutput[output] && IsPositive(output)
                ? Coordinate.Logarithm
                : Coordinate.Linear;
            double mean = MemberValues.Read(_predictor.Outputs, output, coordinate, row);
            CredibleInterval interval = MarginalIntervals.IntervalOf(coordinate, mean, Math.Sqrt(Dense.Dot(row, row)));
            if (double.IsFinite(interval.Low + interval.High))
            {
                double least = model.IsPositiveOutput[output] && mean >= 0 ? 0 : double.NegativeInfinity;
                values[model.Scenario.Definitions[i].Name] = interval with { Low = Math.Max(interval.Low, least) };
            }
        }

        return new StateEstimate(time, values, checkpoint.Measurements.ToDictionary(
            each => model.Series[each.Report.Series].Observation.Name,
            each => MarginalIntervals.Fitted(
                each, checkpoint.NoiseOf(model, each.Report.Series), ensemble.Mean, ensemble.Variance(each.Measured))));
    }

    private bool IsPositive(int output)
    {
        bool isPositive = true;
        foreach (double[] pack in _predictor!.Outputs)
        {
            foreach (double value in MemberPack.Lanes(pack, output))
            {
                isPositive &= value > 0;
            }
        }

        return isPositive;
    }
}
