using System.Collections.Immutable;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Filtering;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation;

/// <summary>Finds the parameters whose estimates rest on their priors, since the reports have hardly narrowed them.</summary>
internal static class UndeterminedParameters
{
    /// <summary>With fewer reports than this, nobody expects a parameter to be determined yet.</summary>
    private const int ReportsToJudgeBy = 10;

    /// <summary>Two parameters of which the data show only the product each keep 0.71 of equal priors' deviation.</summary>
    private const double UndeterminedShare = 2.0 / 3;

    /// <summary>
    /// Linearising at ever new points narrows an interval slowly even where the reports say nothing. So a parameter that was
    /// undetermined stays so until it is down to this share, at which the prior has a ninth of the weight.
    /// </summary>
    private const double DeterminedShare = 1.0 / 3;

    /// <summary>Their places among the model's parameters, after a history's last checkpoint.</summary>
    public static ImmutableArray<int> IndicesIn(FilterHistory history)
    {
        Checkpoint last = history.Last;
        return last.Reports < ReportsToJudgeBy ? [] : [.. Enumerable.Range(0, history.Model.Parameters.Length).Where(IsWide)];

        bool IsWide(int i)
        {
            EstimatedParameter parameter = history.Model.Parameters[i];
            double share = history.Undetermined.Contains(i) ? DeterminedShare : UndeterminedShare;
            return KeepsMoreThan(share, parameter, last.Posterior.Deviation(parameter.Index), last.Time, last.Window.DriftScale);
        }
    }

    public static IEnumerable<string> NamesIn(FilterHistory history) =>
        history.Undetermined.Select(i => $"'{history.Model.Parameters[i].Settings.Name}'");

    public static IEnumerable<string> NamesIn(EnsembleHistory history)
    {
        EnsembleModel model = history.Model;
        EnsembleCheckpoint last = history.Last;
        var ensemble = Ensemble.Of(last.Members);
        Dictionary<int, double> scales =
            model.Drifting.Zip(last.DriftScales).ToDictionary(each => each.First.Index, each => each.Second);
        return last.Steps < ReportsToJudgeBy ? [] : Describe(model.Parameters.Where(IsWide));

        bool IsWide(EstimatedParameter each) => KeepsMoreThan(
            UndeterminedShare, each, ensemble.Deviation(each.Index), last.Time, scales.GetValueOrDefault(each.Index));
    }

    /// <summary>Parameters in words. The elements of an indexed one are told together.</summary>
    public static IEnumerable<string> Describe(IEnumerable<EstimatedParameter> parameters) => parameters
        .Select(each => each.Settings.Name)
        .GroupBy(DriftLearning.FamilyOf)
        .Select(names => names.Count() == 1 ? $"'{names.First()}'" : $"'{names.First()}' and {names.Count() - 1} more like it");

    /// <summary>Whether a deviation is over a share of what the prior and the drift would give without reports.</summary>
    private static bool KeepsMoreThan(
        double share, EstimatedParameter parameter, double deviation, double time, double driftScale)
    {
        double drift = parameter.Settings.Drift * Math.Sqrt(time * Math.Max(driftScale, 1));
        return parameter is { PriorDeviation: > 0, Settings.IsInformative: false }
            && deviation > share * double.Hypot(parameter.PriorDeviation, drift);
    }
}
