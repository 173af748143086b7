using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>Makes the first ensemble of a run: from the priors, or from the posterior that its scenario starts from.</summary>
internal static class EnsembleStart
{
    private static readonly RandomKey Key = RandomKey.Of(2, RandomPurpose.Ensemble);

    /// <summary>The estimated values at their priors. Every other variable has the position 0.</summary>
    public static Ensemble OfEstimates(EnsembleModel model, EnsembleNoise noise)
    {
        var ensemble = new Ensemble(new double[model.Size], model.Members);
        model.PriorMean.CopyTo(ensemble.Mean, 0);
        noise.Add(ensemble, model.Estimated.Select(each => each.PriorTerm), Key[0]);
        StartLags(model, ensemble);
        return ensemble;
    }

    /// <summary>All the variables at the scenario's start.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static Ensemble Of(EnsembleModel model, EnsemblePredictor predictor, AppliedHistory applied)
    {
        Ensemble ensemble = OfEstimates(model, predictor.Noise);
        predictor.Noise.Add(ensemble, model.WriteSeriesPrior(ensemble.Mean), Key[1]);
        SetInitialValues(model, ensemble, predictor, applied.From(0).Values);
        if (model.Scenario.PosteriorStart?.Snapshot is { } snapshot)
        {
            Resume(model, ensemble, snapshot);
        }

        return ensemble;
    }

    /// <summary>Puts the posterior in place of the prior, for the variables that it has.</summary>
    private static void Resume(EnsembleModel model, Ensemble ensemble, PosteriorSnapshot snapshot)
    {
        var basis = new MemberBasis(model.Members);
        double[][] columns = [.. Enumerable.Range(0, snapshot.Rank).Select(column => basis.AddRandom(Key[2][column]).ToArray())];
        foreach (SnapshotRow row in SnapshotRow.Matching(model, snapshot))
        {
            ensemble.Set(row.Index, row.Mean);
            foreach ((int column, double entry) in row.Factor.Index())
            {
                Dense.AddScaled(ensemble.Row(row.Index), entry, columns[column]);
            }
        }

        StartLags(model, ensemble);
    }

    /// <summary>Works out the initial states that are not estimated, and fills the delay stages.</summary>
    private static void SetInitialValues(EnsembleModel model, Ensemble ensemble, EnsemblePredictor predictor, double[] controls)
    {
        int states = model.Scenario.States.Length;
        double[][] initial = predictor.NewPacks(states);
        predictor.Load(ensemble);
        predictor.Evaluate(model.Equations.Runner(model.Equations.Initial), controls, 0, initial);
        foreach (int state in Enumerable.Range(0, states).Except(model.Estimated.Select(each => each.Index)))
        {
            for (int pack = 0; pack < initial.Length; pack++)
            {
                MemberPack.Lanes(initial[pack], state).CopyTo(MemberPack.Lanes(predictor.Values[pack], state));
            }
        }

        predictor.Evaluate(controls, 0);
        foreach ((double[] values, double[] outputs) in predictor.Values.Zip(predictor.Outputs))
        {
            foreach ((int i, SeriesLayout series) in model.Series.Index())
            {
                for (int slot = series.FirstDelay * MemberPack.Size; slot < series.Reading * MemberPack.Size; slot++)
                {
                    values[slot] *= MemberPack.Lanes(outputs, i)[slot % MemberPack.Size];
                }

                MemberPack.Lanes(values, series.Reading).Clear();
            }
        }

        predictor.Store(ensemble, 0);
    }

    private static void StartLags(EnsembleModel model, Ensemble ensemble)
    {
        foreach (LaggedParameter lagged in model.Lagged)
        {
            ensemble.Mean[lagged.Index] = ensemble.Mean[lagged.Parameter];
            ensemble.Row(lagged.Parameter).CopyTo(ensemble.Row(lagged.Index));
        }
    }
}
