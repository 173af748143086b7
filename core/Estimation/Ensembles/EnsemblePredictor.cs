using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Model;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Simulation.Noise;
using static System.FormattableString;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Carries an ensemble through time. Each step adds the parameters' drift, and simulates every member with the whole model, so
/// the coupling between blocks is exact. One thread uses it.
/// </summary>
internal sealed class EnsemblePredictor
{
    /// <summary>The relative tolerance is far below the spread of any estimate from reports.</summary>
    private const double Tolerance = 1e-4;

    /// <summary>A long gap between reports is crossed in at most this many steps.</summary>
    private const int MostSteps = 32;

    /// <summary>A leg that is this share of a step too long does not get another step, since times come rounded.</summary>
    private const double StepTolerance = 0.05;

    /// <summary>The drift's random numbers are addressed by block, and no block has this number.</summary>
    private const long DiffusionKey = long.MinValue + 1;

    private readonly EnsembleModel _model;
    private readonly CancellationToken _cancellation;
    private readonly MemberPack _pack;
    private readonly KernelRunner _outputs;
    private readonly NoiseTerm[] _weekdays;
    private readonly int _packs;
    private readonly bool _hasDiffusion;

    /// <param name="model">The scenario as the filter sees it.</param>
    /// <param name="cancellation">Stops a simulation with an exception.</param>
    /// <param name="members">By default the model's number. Any other is only for simulating without noise.</param>
    public EnsemblePredictor(EnsembleModel model, CancellationToken cancellation, int? members = null)
    {
        _packs = MemberPack.CountFor(members ?? model.Members);
        _model = model;
        _hasDiffusion = model.Scenario.HasNoise();
        _cancellation = cancellation;
        _pack = new MemberPack(model.Equations, Tolerance);
        _outputs = model.Equations.Runner(model.Equations.Outputs);
        _weekdays = ProcessVariances.WeekdayWalk(model);
        Noise = new EnsembleNoise(model);
        Values = NewPacks(model.DynamicSize + model.Scenario.Functionals.Length);
        Outputs = NewPacks(model.Equations.OutputCount);
    }

    public EnsembleNoise Noise { get; }

    /// <summary>The members' values as they were last loaded or simulated, in packs, with room for the functionals.</summary>
    public double[][] Values { get; }

    /// <summary>The equations' outputs as they were last evaluated, in packs.</summary>
    public double[][] Outputs { get; }

    /// <summary>In packs, the share of each control's departure from its baseline that takes place; null for all of it.</summary>
    public double[][]? Uptakes { get; set; }

    /// <summary>The address of the random numbers of a time. They do not depend on how the filter came there.</summary>
    public static RandomKey KeyAt(double time) =>
        RandomKey.Of(1, RandomPurpose.Ensemble)[BitConverter.DoubleToInt64Bits(ReportTable.Round(time))];

    public double[][] NewPacks(int variables) =>
        [.. Enumerable.Range(0, _packs).Select(_ => new double[variables * MemberPack.Size])];

    /// <summary>Takes an ensemble from one time to a later one, in place, and sets the readings of levels.</summary>
    /// <param name="ensemble">The members.</param>
    /// <param name="start">Their time.</param>
    /// <param name="end">The time to reach.</param>
    /// <param name="applied">The controls.</param>
    /// <param name="driftScales">For each drifting parameter, the factor on the variance of its drift.</param>
    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public void Advance(Ensemble ensemble, double start, double end, AppliedHistory applied, IReadOnlyList<double> driftScales)
    {
        int steps = (int)Math.Clamp(Math.Ceiling(((end - start) / _model.Step) - StepTolerance), 1, MostSteps);
        for (int step = 0; step < steps; step++)
        {
            double from = double.Lerp(start, end, (double)step / steps);
            double to = step + 1 == steps ? end : double.Lerp(start, end, (double)(step + 1) / steps);
            AddDrift(ensemble, from, to - from, driftScales);
            Propagate(ensemble, from, to, applied);
        }
    }

    /// <summary>Adds the random walks of the parameters and the weekday factors, for a time that begins.</summary>
    public void AddDrift(Ensemble ensemble, double start, double duration, IReadOnlyList<double> driftScales)
    {
        IEnumerable<NoiseTerm> weekdays = _weekdays.Select(term => term with { Variance = term.Variance * duration });
        Noise.Add(ensemble, [.. Drift(ensemble, duration, driftScales), .. weekdays], KeyAt(start));
    }

    /// <summary>
    /// Simulates the members over one step, in place, and leaves them in <see cref="Values"/> too. The states' diffusion comes at
    /// the end, as in the dense filter: at the start, a state that decays within the step would lose most of it.
    /// </summary>
    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public void Propagate(Ensemble ensemble, double start, double end, AppliedHistory applied)
    {
        double[] controls = applied.Before(end);
        Load(ensemble);
        Simulate(start, end, applied);
        if (_hasDiffusion)
        {
            Store(ensemble, end);
            Noise.Add(ensemble, Diffusion(controls, end, end - start), KeyAt(start)[DiffusionKey]);
            Load(ensemble);
        }

        SetLevels(controls, end);
        Store(ensemble, end);
    }

    /// <summary>Lets the lags follow their parameters for a time, and gives the noise that the drift then adds.</summary>
    public NoiseTerm[] Drift(Ensemble ensemble, double duration, IReadOnlyList<double> scales)
    {
        AdvanceLags(ensemble, duration);
        return [.. _model.Drifting.Select((each, i) =>
        {
            Coordinate coordinate = _model.Coordinates[each.Index];
            double step = ProcessVariances.DriftOfPosition(each, coordinate, coordinate.ValueAt(ensemble.Mean[each.Index]));
            return new NoiseTerm(SparseVector.Ones(each.Index), scales[i] * step * step * duration);
        })];
    }

    /// <summary>Sets <see cref="Values"/> from an ensemble.</summary>
    public void Load(Ensemble ensemble)
    {
        for (int variable = 0; variable < _model.DynamicSize; variable++)
        {
            MemberValues.Write(ensemble, variable, _model.Coordinates[variable], Values);
        }
    }

    /// <summary>Sets an ensemble from <see cref="Values"/>. No simulation changes a parameter, so those stay exact.</summary>
    /// <exception cref="NoSolutionException">A value is not finite.</exception>
    public void Store(Ensemble ensemble, double time)
    {
        for (int variable = 0; variable < _model.DynamicSize; variable++)
        {
            if (variable < _model.Scenario.States.Length || variable >= _model.Names.Length)
            {
                ensemble.Mean[variable] =
                    MemberValues.Read(Values, variable, _model.Coordinates[variable], ensemble.Row(variable));
            }
        }

        if (!Dense.AreFinite(ensemble.Mean))
        {
            throw new NoSolutionException(Invariant($"the estimate is not finite at t = {time:G6}"));
        }
    }

    /// <summary>Takes <see cref="Values"/> from one time to another, without noise.</summary>
    /// <exception cref="NoSolutionException">A member cannot be integrated.</exception>
    public void Simulate(double start, double end, AppliedHistory applied)
    {
        for (int pack = 0; pack < Values.Length; pack++)
        {
            if (!_pack.Advance(Values[pack], start, end, applied, _cancellation, Uptakes?[pack]))
            {
                throw new NoSolutionException(
                    Invariant($"the model cannot be followed from t = {start:G6} to {end:G6}: it is too stiff or not finite"));
            }
        }
    }

    /// <summary>Runs a kernel of the model on <see cref="Values"/>.</summary>
    public void Evaluate(KernelRunner kernel, double[] controls, double time, double[][] results)
    {
        for (int pack = 0; pack < Values.Length; pack++)
        {
            _pack.Evaluate(kernel, Values[pack], controls, time, results[pack], Uptakes?[pack]);
        }
    }

    /// <summary>Sets <see cref="Outputs"/> from <see cref="Values"/>.</summary>
    public void Evaluate(double[] controls, double time) => Evaluate(_outputs, controls, time, Outputs);

    /// <summary>Lets every count begin from zero.</summary>
    public void RestartCounts(Ensemble ensemble)
    {
        foreach (SeriesLayout count in _model.Series.Where(each => each.Observation.IsCount))
        {
            ensemble.Set(count.Reading, _model.Coordinates[count.Reading].PositionOf(0));
        }
    }

    /// <summary>Sets the readings of levels in <see cref="Values"/>.</summary>
    private void SetLevels(double[] controls, double time)
    {
        if (Array.Exists(_model.Series, series => !series.Observation.IsCount))
        {
            Evaluate(controls, time);
        }

        foreach ((int i, SeriesLayout series) in _model.Series.Index().Where(each => !each.Item.Observation.IsCount))
        {
            for (int pack = 0; pack < Values.Length; pack++)
            {
                Span<double> level = series.Waits.Length > 0
                    ? MemberPack.Lanes(Values[pack], series.Reading - 1)
                    : MemberPack.Lanes(Outputs[pack], i);
                level.CopyTo(MemberPack.Lanes(Values[pack], series.Reading));
            }
        }
    }

    private void AdvanceLags(Ensemble ensemble, double duration)
    {
        foreach (LaggedParameter lagged in _model.Lagged)
        {
            double kept = Math.Exp(-duration / lagged.Lag);
            ensemble.Mean[lagged.Index] = double.Lerp(ensemble.Mean[lagged.Parameter], ensemble.Mean[lagged.Index], kept);
            Dense.Scale(ensemble.Row(lagged.Index), kept);
            Dense.AddScaled(ensemble.Row(lagged.Index), 1 - kept, ensemble.Row(lagged.Parameter));
        }
    }

    /// <summary>Each state's diffusion at <see cref="Values"/>, with the mean of the members' variances.</summary>
    private List<NoiseTerm> Diffusion(double[] controls, double time, double duration)
    {
        List<NoiseTerm> terms = [];
        Evaluate(controls, time);
        int first = _model.Equations.OutputCount - _model.Scenario.States.Length;
        for (int state = 0; state < _model.Scenario.States.Length; state++)
        {
            Coordinate coordinate = _model.Coordinates[state];
            double sum = 0;
            for (int member = 0; member < _model.Members; member++)
            {
                (int pack, int lane) = Math.DivRem(member, MemberPack.Size);
                double value = MemberPack.Lanes(Values[pack], state)[lane];
                double coefficient = MemberPack.Lanes(Outputs[pack], first + state)[lane];
                sum += ProcessVariances.OfDiffusion(coordinate, value, coefficient, duration);
            }

            terms.Add(new NoiseTerm(SparseVector.Ones(state), sum / _model.Members));
        }

        return terms;
    }
}
