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
        noise.Add(ensemble, model.Estimated.Select(PriorTerm), Key[0]);
        StartMemories(model, ensemble);
        return ensemble;
    }

    public static NoiseTerm PriorTerm(EstimatedParameter estimated) =>
        new(SparseVector.Ones(estimated.Index), estimated.PriorDeviation * estimated.PriorDeviation);

    /// <summary>All the variables at the scenario's start.</summary>
    /// <exception cref="NoSolutionException">The model is not finite at its priors.</exception>
    public static Ensemble Of(EnsembleModel model, EnsemblePredictor predictor, AppliedHistory applied)
    {
        Ensemble ensemble = OfEstimates(model, predictor.Noise);
        List<NoiseTerm> terms = [];
        foreach (SeriesLayout series in model.Series)
        {
            bool isPositiveCount = series.IsPositive && series.Observation.IsCount;
            (double median, double variance) = isPositiveCount ? FilterModel.DelayPriorOfCount : FilterModel.DelayPriorOfLevel;
            int[] stages = [.. Enumerable.Range(series.Chain, series.Waits.Length)];
            Array.ForEach(stages, stage => ensemble.Mean[stage] = model.Coordinates[stage].PositionOf(median));
            terms.Add(new NoiseTerm(SparseVector.Ones(stages), variance));
            terms.AddRange(series.WeekdayNoise(FilterModel.WeekdayDeviation * FilterModel.WeekdayDeviation));
        }

        predictor.Noise.Add(ensemble, terms, Key[1]);
        Open(model, ensemble, predictor, applied.From(0).Values);
        if (model.Scenario.PosteriorStart?.Snapshot is { } snapshot)
        {
            Resume(model, ensemble, snapshot);
        }

        return ensemble;
    }

    /// <summary>Puts the posterior in place of the prior, for the variables that it has.</summary>
    public static void Resume(EnsembleModel model, Ensemble ensemble, PosteriorSnapshot snapshot)
    {
        var basis = new MemberBasis(model.Members);
        double[][] columns = [.. Enumerable.Range(0, snapshot.Rank).Select(column => basis.AddRandom(Key[2][column]).ToArray())];
        foreach ((int own, int given) in Matches(model, snapshot))
        {
            var from = new Coordinate(snapshot.Variables[given].Min, snapshot.Variables[given].Max);
            Coordinate to = own < model.Equations.Dynamic ? model.Coordinates[own] : Coordinate.Logarithm;

            // A scenario with another kind of prior has another scale, which the distribution is carried to by its slope.
            double median = from.ValueAt(snapshot.Mean[given]);
            double stretch = to.Slope(median) > 0 ? from.Slope(median) / to.Slope(median) : 0;
            ensemble.Set(own, from == to ? snapshot.Mean[given] : to.PositionOf(median));
            foreach ((int column, double entry) in snapshot.Factor[given].Index())
            {
                Dense.AddScaled(ensemble.Row(own), stretch * entry, columns[column]);
            }
        }

        StartMemories(model, ensemble);
    }

    /// <summary>Works out the initial states that are not estimated, and fills the delay stages.</summary>
    private static void Open(EnsembleModel model, Ensemble ensemble, EnsemblePredictor predictor, double[] controls)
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
                for (int slot = series.Chain * MemberPack.Size; slot < series.Reading * MemberPack.Size; slot++)
                {
                    values[slot] *= MemberPack.Lanes(outputs, i)[slot % MemberPack.Size];
                }

                MemberPack.Lanes(values, series.Reading).Clear();
            }
        }

        predictor.Store(ensemble, 0);
    }

    private static void StartMemories(EnsembleModel model, Ensemble ensemble)
    {
        foreach (Memory memory in model.Memories)
        {
            ensemble.Mean[memory.Index] = ensemble.Mean[memory.Parameter];
            ensemble.Row(memory.Parameter).CopyTo(ensemble.Row(memory.Index));
        }
    }

    /// <summary>The place of each variable that both have, among the filter's and among the posterior's.</summary>
    private static IEnumerable<(int Own, int Given)> Matches(EnsembleModel model, PosteriorSnapshot snapshot)
    {
        ILookup<(VariableKind, string), int> places =
            snapshot.Variables.Index().ToLookup(each => (each.Item.Kind, each.Item.Name), each => each.Index);
        return
        [
            .. model.Equations.Names.SelectMany((name, i) =>
                From(i, i < model.Scenario.States.Length ? VariableKind.State : VariableKind.Parameter, name)),
            .. model.Series.SelectMany(series => From(series.Chain, VariableKind.Delay, series.Observation.Name)),
            .. model.Series.SelectMany(series =>
                series.Weekdays is { } first ? From(first, VariableKind.Weekday, series.Observation.Name) : []),
        ];

        IEnumerable<(int, int)> From(int first, VariableKind kind, string name) =>
            places[(kind, name)].Select((given, k) => (first + k, given));
    }
}
