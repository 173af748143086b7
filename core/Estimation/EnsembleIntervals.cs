using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Ensembles;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;

namespace EpiMpc.Estimation;

/// <summary>
/// Turns an ensemble into an interval for each of the scenario's names. Those come from the members' mean and variance on each
/// name's coordinate, which are far steadier than their quantiles. One thread uses it at a time.
/// </summary>
internal sealed class EnsembleIntervals(EnsembleModel model, AppliedHistory applied)
{
    private EnsemblePredictor Predictor => field ??= new EnsemblePredictor(model, CancellationToken.None);

    /// <summary>The estimate at a checkpoint, with the fit to its reports.</summary>
    public StateEstimate Of(double time, EnsembleCheckpoint checkpoint)
    {
        var ensemble = Ensemble.Of(checkpoint.Members);
        Dictionary<string, CredibleInterval> values = new(model.Names.Length + model.Scenario.Definitions.Length);
        foreach ((int i, string name) in model.Names.Index())
        {
            values[name] = MarginalIntervals.IntervalOf(model.Coordinates[i], ensemble.Mean[i], ensemble.Deviation(i));
        }

        Predictor.Load(ensemble);
        Predictor.Evaluate(applied.Before(checkpoint.Time), checkpoint.Time);
        double[] row = new double[model.Members];
        for (int i = 0; i < model.Scenario.Definitions.Length; i++)
        {
            int output = model.Series.Length + i;
            Coordinate coordinate = model.IsPositiveDefinition[i] && IsPositive(output)
                ? Coordinate.Logarithm
                : Coordinate.Linear;
            double mean = MemberValues.Read(Predictor.Outputs, output, coordinate, row);
            CredibleInterval interval = MarginalIntervals.IntervalOf(coordinate, mean, Math.Sqrt(Dense.Dot(row, row)));
            if (double.IsFinite(interval.Low + interval.High))
            {
                double least = model.IsPositiveDefinition[i] && mean >= 0 ? 0 : double.NegativeInfinity;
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
        foreach (double[] pack in Predictor.Outputs)
        {
            foreach (double value in MemberPack.Lanes(pack, output))
            {
                isPositive &= value > 0;
            }
        }

        return isPositive;
    }
}
