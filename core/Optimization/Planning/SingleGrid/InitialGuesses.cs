using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>
/// Plans to start from, found by simulating a few constant efforts. An effort is a control's place between its lower bound,
/// at 0, and its upper bound, at 1.
/// </summary>
/// <param name="Plans">The best comes first: the least violation, and then the least cost.</param>
/// <param name="TypicalCost">The median size of their costs.</param>
/// <param name="TypicalStates">For each state, the median of its peaks.</param>
internal sealed record InitialGuesses(IReadOnlyList<Plan> Plans, double TypicalCost, double[] TypicalStates)
{
    // This is a little finer than the coarsest grid that a guess is loaded onto.
    private const int Intervals = 32;

    // Each control adds two bang-bang guesses, and each guess takes a solve.
    private const int MaxControlsToVary = 4;

    // Bang-bang guesses switch early, as epidemics are mostly decided early, and stay just inside the bounds.
    private const double SwitchingFraction = 0.3;
    private const double OnEffort = 0.98;
    private const double OffEffort = 0.02;

    // A slight effort is tried only if the best so far is the next larger one, which is ten times as large.
    private const double MaxEffortRatio = 11;

    // Violations count in thousands of their tolerances, on a logarithmic scale so that no one constraint decides alone.
    private const double SeverityUnit = 1e-3;

    private static ReadOnlySpan<double> Efforts => [0.5, 0.1, 0.9];

    // These are for bounds that are far wider than the model can bear.
    private static ReadOnlySpan<double> SlightEfforts => [1e-2, 1e-3, 1e-4, 1e-6];

    // A free final time is tried in the middle of its range and towards each end.
    private static ReadOnlySpan<double> FinalTimeFractions => [0.5, 0.15, 0.95];

    /// <summary>Whether the best of them met every constraint in its rough simulation.</summary>
    public bool IncludeFeasible { get; private init; }

    /// <exception cref="NoSolutionException">The model cannot be simulated at any effort.</exception>
    public static InitialGuesses Find(PlanningTask task, PlanChecker checker)
    {
        ImmutableArray<ControlVariable> bounds = WorkingBounds.Of(task, CompiledScenario.Of(task.Scenario).Probe);
        List<Trial> ranked = [];
        NoSolutionException? firstFault = null;
        foreach (double effort in Efforts)
        {
            TryEffort(effort);
        }

        foreach (double effort in SlightEfforts)
        {
            if (ranked.Count > 0 && ranked[0].Effort > MaxEffortRatio * effort)
            {
                break;
            }

            TryEffort(effort);
        }

        if (ranked.Count == 0)
        {
            throw firstFault!;
        }

        List<Plan> plans = ranked.ConvertAll(trial => trial.Plan.WithoutMultipliers(bounds));
        return new InitialGuesses(plans, MedianCost(plans), MedianPeaks(plans)) { IncludeFeasible = ranked[0].Violation == 0 };

        void TryEffort(double effort)
        {
            foreach (double end in FinalTimes(task))
            {
                try
                {
                    Schedule schedule = ScheduleOf(bounds, (_, _) => effort, task.Start, end);
                    (Plan plan, SimulationResult result) = checker.SimulateRoughly(task.WithinRules(schedule));
                    var trial = new Trial(plan, effort, Violation(result));
                    int place = ranked.FindIndex(trial.IsBetterThan);
                    ranked.Insert(place < 0 ? ranked.Count : place, trial);
                }
                catch (NoSolutionException fault)
                {
                    firstFault ??= fault;
                }
            }
        }
    }

    /// <summary>Guesses with effort early, late, always or never, and with each control alone or left out.</summary>
    public IEnumerable<Plan> BangBang(PlanChecker checker) => Following(SwitchingPatterns(Plans[0].Bounds.Length), checker);

    /// <summary>Guesses with effort always and never, which between them are on both sides of most thresholds.</summary>
    public IEnumerable<Plan> Extremes(PlanChecker checker) => Following([(_, _) => true, (_, _) => false], checker);

    private IEnumerable<Plan> Following(IEnumerable<Func<int, double, bool>> patterns, PlanChecker checker)
    {
        ImmutableArray<ControlVariable> bounds = Plans[0].Bounds;
        Schedule best = Plans[0].Schedule;
        foreach (Func<int, double, bool> isOn in patterns)
        {
            Schedule schedule =
                ScheduleOf(bounds, (control, time) => isOn(control, time) ? OnEffort : OffEffort, best.Start, best.End);
            Plan plan;
            try
            {
                plan = checker.SimulateRoughly(schedule).Plan;
            }
            catch (NoSolutionException)
            {
                continue;
            }

            yield return plan.WithoutMultipliers(bounds);
        }
    }

    // Each pattern says whether a control is on when a fraction of the horizon has passed.
    private static IEnumerable<Func<int, double, bool>> SwitchingPatterns(int controls)
    {
        yield return (_, time) => time < SwitchingFraction;
        yield return (_, time) => time > SwitchingFraction;
        yield return (_, _) => true;
        yield return (_, _) => false;
        if (controls is 1 or > MaxControlsToVary)
        {
            yield break;
        }

        foreach (int chosen in Enumerable.Range(0, controls))
        {
            yield return (control, _) => control == chosen;

            // Of two controls, leaving one out is the same as using the other alone.
            if (controls > 2)
            {
                yield return (control, _) => control != chosen;
            }
        }
    }

    private static double[] FinalTimes(PlanningTask task) => task.HasFreeEnd
        ? Array.ConvertAll(FinalTimeFractions.ToArray(), fraction => double.Lerp(task.EarliestEnd, task.LatestEnd, fraction))
        : [task.LatestEnd];

    private static double Violation(SimulationResult result) =>
        result.Constraints.Sum(outcome => Math.Log(1 + Math.Max(0, SeverityUnit * outcome.Severity)));

    // A scale must be positive, so the largest cost stands in for a median of zero, and 1 for that.
    private static double MedianCost(List<Plan> plans)
    {
        List<double> costs = plans.ConvertAll(plan => Math.Abs(plan.Cost));
        costs.Sort();
        double median = costs[(costs.Count - 1) / 2];
        if (median > 0)
        {
            return median;
        }

        return costs[^1] > 0 ? costs[^1] : 1;
    }

    private static double[] MedianPeaks(List<Plan> plans)
    {
        double[] medians = new double[plans[0].States.Length];
        double[] peaks = new double[plans.Count];
        for (int i = 0; i < medians.Length; i++)
        {
            Array.Clear(peaks);
            for (int p = 0; p < peaks.Length; p++)
            {
                foreach (double value in plans[p].States[i])
                {
                    peaks[p] = double.MaxNative(peaks[p], Math.Abs(value));
                }
            }

            Array.Sort(peaks);
            medians[i] = peaks[peaks.Length / 2];
        }

        return medians;
    }

    // The effort is a function of the control's index and of the fraction of the horizon that has passed.
    private static Schedule ScheduleOf(
        ImmutableArray<ControlVariable> bounds, Func<int, double, double> effort, double start, double end)
    {
        double[][] controls = SeriesArrays.Create(bounds.Length, Intervals);
        for (int j = 0; j < controls.Length; j++)
        {
            for (int k = 0; k < Intervals; k++)
            {
                controls[j][k] = bounds[j].Min + (effort(j, (double)k / Intervals) * WorkingBounds.Range(bounds[j]));
            }
        }

        return new Schedule(
            ImmutableCollectionsMarshal.AsImmutableArray(Grid.Uniform(Intervals).Times(start, end)),
            SeriesArrays.Freeze(controls));
    }

    private sealed record Trial(Plan Plan, double Effort, double Violation)
    {
        public bool IsBetterThan(Trial other) => Violation == other.Violation
            ? Plan.Cost < other.Plan.Cost
            : Violation < other.Violation;
    }
}
