using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Control.Plants;
using EpiMpc.Estimation;
using EpiMpc.Estimation.Snapshots;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;
using EpiMpc.Studies.WhatIf;

namespace EpiMpc.Benchmarks.Estimation;

/// <summary>
/// Compares the stated chance of a breach under no change with what then happens, in the worlds of a stress test. The scenario
/// needs the control <c>distancing</c> and the definition <c>Rt</c>.
/// </summary>
/// <remarks>
/// Each outbreak has a date and a target for Rt, both drawn apart from its truth. Until that date, distancing is set weekly so
/// that the estimated Rt meets the target. It depends on the reports alone, and so tells the estimator nothing that it lacks.
/// </remarks>
internal sealed class Calibration
{
    private const int Seed = 7;
    private const int FirstWeek = 4;
    private const int LastWeek = 14;
    private const int Week = 7;

    // Between these targets an outbreak goes from all but safe to all but sure to break its cap, which fills every bin.
    private const double LowestTarget = 1.08;
    private const double HighestTarget = 1.32;

    private readonly Scenario _scenario;
    private readonly Scenario _estimated;
    private readonly Sampler _sampler;
    private readonly WorldFactory _worlds;
    private readonly int _distancing;

    /// <param name="scenario">Gives the worlds.</param>
    /// <param name="estimated">The same, with the estimates that the policy makes.</param>
    /// <param name="outbreaks">How many there are in all.</param>
    public Calibration(Scenario scenario, Scenario estimated, int outbreaks)
    {
        _scenario = scenario;
        _estimated = estimated;
        _sampler = new Sampler(scenario, new DrawSettings(outbreaks, Seed));
        double latest = scenario.Horizon!.Max + (scenario.Mpc.IsReceding ? LastWeek * Week : 0);
        _worlds = new WorldFactory(scenario, _sampler.ModelNames, Seed, latest);
        _distancing = scenario.ControlNames.ToList().IndexOf("distancing");
    }

    /// <param name="index">The outbreak.</param>
    /// <param name="draws">How many draws the stated chance rests on.</param>
    /// <param name="futures">How many futures of the true present the true chance rests on.</param>
    /// <param name="cancellation">Stops the work.</param>
    public Verdict Outbreak(int index, int draws, int futures, CancellationToken cancellation)
    {
        RandomKey key = RandomKey.Of(Seed, RandomPurpose.Direction)[index];
        int weeks = FirstWeek + (int)(key[0].Uniform * (LastWeek - FirstWeek + 1));
        double target = double.Lerp(LowestTarget, HighestTarget, key[1].Uniform);
        World world = _worlds.Of(_sampler.Draw(index));
        Simulator truth = world.Begin(record: false);
        SimulatedPlant plant = world.PlantOn(truth, showsTrueState: false, taken: null);
        IEstimator estimator = Estimators.For(_estimated, ofReports: true);
        double[] controls = [.. _scenario.Controls.Select(control => control.Baseline)];
        Posterior? posterior = null;
        for (int week = 0; week < weeks; week++)
        {
            if (posterior is not null)
            {
                double contacts = (1 - controls[_distancing]) * target / posterior.Estimates[^1].Values["Rt"].Median;
                controls[_distancing] = Math.Clamp(1 - contacts, 0, _scenario.Controls[_distancing].Max);
            }

            Sample sample = plant.Apply(Schedule.Constant(week * Week, (week + 1) * Week, controls), cancellation);
            posterior = estimator.Update(posterior, new ReportEvidence(sample.Time, sample.Reports!), cancellation);
        }

        PosteriorSnapshot snapshot = posterior!.Snapshot()!;
        Scenario start = _scenario.From(snapshot, _scenario.Origin);
        double end = start.FinalTimes!.Max;
        Dictionary<string, double> present =
            SymbolValues.At(world.Plant, truth.Time, [.. truth.State], [.. controls], world.Plant.PlantParameters);
        truth.Restart(truth.Time, [.. truth.State], noise: world.Noise);
        truth.Advance(end, controls, cancellation);
        double trueChance =
            futures > 0 ? Chance(_scenario.From(Knowing(snapshot, present), _scenario.Origin), futures) : double.NaN;
        return new Verdict(Chance(start, draws), !truth.Result().ConstraintsMet, trueChance);

        double Chance(Scenario from, int count) => new OutlookStudy(from, end, seed: index, count)
            .Run([Course.NoChange(from, end)], threads: 1, cancellation).Options[0].BreachProbability;
    }

    /// <summary>The posterior of someone who knows the present, and whose drift is the declared one.</summary>
    private static PosteriorSnapshot Knowing(PosteriorSnapshot snapshot, Dictionary<string, double> present) => snapshot with
    {
        Variables = [.. snapshot.Variables.Select(variable => variable.IsOfModel
            ? new SnapshotVariable(variable.Kind, variable.Name, double.NegativeInfinity, double.PositiveInfinity)
            : variable)],
        Mean = [.. snapshot.Variables.Select(variable => variable.IsOfModel ? present[variable.Name] : 0)],
        Factor = [.. snapshot.Variables.Select(_ => ImmutableArray<double>.Empty)],
    };

    /// <param name="Stated">The chance that the posterior gives.</param>
    /// <param name="IsBroken">What then happened.</param>
    /// <param name="TrueChance">The chance given the true present, which has the mean of a breach with far less noise.</param>
    internal sealed record Verdict(double Stated, bool IsBroken, double TrueChance);
}
