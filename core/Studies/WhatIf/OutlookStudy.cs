using System.Collections.Immutable;
using EpiMpc.Control;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Decisions;
using EpiMpc.Studies.Drawing;
using EpiMpc.Studies.Running;

namespace EpiMpc.Studies.WhatIf;

/// <summary>
/// Runs courses of action on the same worlds, drawn from the posterior that a scenario starts from. The result does not depend
/// on the number of threads.
/// </summary>
internal sealed class OutlookStudy
{
    // A chance of 5% then has a standard error of at most 1%, and one of 50% of at most 2.2%.
    private const int MostDraws = 500;

    // A large model gets fewer draws, so that its paths fit in memory: this many series in all, for each course.
    private const int MostSeries = 40_000;

    // With fewer draws, a 5% quantile would rest on a handful of them.
    private const int FewestDraws = 100;

    // This is far finer than a constraint's tolerance, and than any posterior.
    private const double Tolerance = 1e-7;

    private readonly Scenario _start;
    private readonly OutlookTimes _times;
    private readonly Schedule _unchanged;
    private readonly Sampler _sampler;
    private readonly WorldFactory _worlds;

    /// <param name="start">The scenario, from a posterior. Its <c>plant</c> is a made-up truth, and is left out.</param>
    /// <param name="end">The end of the horizon, after the start.</param>
    /// <param name="seed">Chooses the draws and their noise.</param>
    /// <param name="draws">By default, as many as suit the model's size.</param>
    public OutlookStudy(Scenario start, double end, int seed = 0, int? draws = null)
    {
        _start = new Scenario(start)
        {
            Equations = start.Equations,
            PlantParameters = [],
            Horizon = start.Horizon ?? new Horizon(end, end),
        };
        _times = new OutlookTimes(start, end);
        _unchanged = start.Unchanged(end).CutAt(_times.Within);
        int series = start.States.Length + start.Controls.Length + start.Definitions.Length;
        Draws = draws ?? Math.Clamp(MostSeries / series, FewestDraws, MostDraws);
        _sampler = new Sampler(_start, new DrawSettings(Draws, seed));
        _worlds = new WorldFactory(_start, _sampler.ModelNames, seed, _times.All[^1]);
    }

    public int Draws { get; }

    /// <summary>How many intervals a path has within the horizon.</summary>
    public int Intervals => _times.Within.Length - 1;

    /// <summary>The spread of one simulation up to its end. Its controls are the applied ones, so no uptake acts.</summary>
    public static Outlook OfSimulation(Scenario start, FeedbackRules rules, double end, int seed, CancellationToken cancellation)
    {
        var withoutUptake = new Scenario(start) { Equations = start.Equations, Stress = start.Stress with { Uptakes = [] } };
        var study = new OutlookStudy(withoutUptake, end, seed);
        Outlook outlook = study.Run([study.Following("simulated", rules)], Environment.ProcessorCount, cancellation);
        return outlook with { Times = study._times.Within };
    }

    /// <summary>The course in which some controls follow rules, and the others are unchanged.</summary>
    public Course Following(string name, FeedbackRules rules)
    {
        Func<Scenario, IPolicy> policyIn = RulePolicy.Of(rules.Rules, _unchanged);
        return new Course(name, world => policyIn(world.Plant));
    }

    public Outlook Run(IReadOnlyList<Course> courses, int threads, CancellationToken cancellation)
    {
        var runs = new CourseRun[Draws][];
        foreach ((int index, CourseRun[] ofDraw) in Workers.Map(Enumerable.Range(0, Draws), threads, RunDraw, cancellation))
        {
            runs[index] = ofDraw;
        }

        IEnumerable<OptionOutlook> options =
            courses.Select((course, c) => Summarise(course, Array.ConvertAll(runs, all => all[c])));
        return new Outlook(_times.All, _times.End, [.. options]) { Controls = [.. _start.Controls.Select(Standing)] };

        (int, CourseRun[]) RunDraw(int index, CancellationToken stop)
        {
            World world;
            Simulator simulator;
            try
            {
                world = _worlds.Of(_sampler.Draw(index));
                simulator = world.Begin(record: false, Tolerance);
                simulator.LookAhead(_times.All[^1]);
            }
            catch (ScenarioException invalid)
            {
                var failed = CourseRun.Failed(_start, _times, $"the draw is invalid: {invalid.Message}");
                return (index, [.. courses.Select(_ => failed)]);
            }

            return (index, [.. courses.Select(course => CourseRun.Of(course, world, simulator, _times, _unchanged, stop))]);
        }
    }

    private StandingControl Standing(ControlVariable control, int j)
    {
        Change[] changes = [.. _start.StandingChanges(j)];
        double until = _start.CommittedUntil(j);
        return new StandingControl(
            control.Name,
            changes[0].Value,
            until > _start.Start ? until : null,
            [.. changes.Skip(1).Where((change, before) => change.Value != changes[before].Value)]);
    }

    private OptionOutlook Summarise(Course course, CourseRun[] runs)
    {
        double failed = Share(run => run.Outcome.Failure is not null);
        LimitOutlook[] limits = [.. _start.Constraints.Select((constraint, c) =>
            new LimitOutlook(
                constraint,
                Stated(constraint) is { } stated ? Math.Max(stated, failed) : Share(run => run.Breaks[c]),
                Share(run => run.BreaksLater[c]),
                Quantiles.Along(Array.ConvertAll(runs, run => run.Sides[2 * c])),
                [.. Quantiles.Along(Array.ConvertAll(runs, run => run.Sides[(2 * c) + 1])).Select(bound => bound.P50)]))];
        double breach = course.Risk is { } risk
            ? Math.Max(risk.Probability, limits.Max(limit => limit.BreachProbability))
            : Share(run => run.Outcome.Failure is not null || run.Breaks.Contains(true));
        ImmutableArray<DrawOutcome> outcomes = [.. runs.Select(run => run.Outcome)];
        return new OptionOutlook(course.Name, course.Risk is not null, breach, [.. limits], outcomes);

        double? Stated(Constraint constraint) =>
            course.Risk?.Limits.FirstOrDefault(limit => limit.Constraint == constraint.Text)?.Probability;

        double Share(Func<CourseRun, bool> holds) => (double)runs.Count(holds) / runs.Length;
    }
}
