using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Plans to start from, found by simulating a few constant efforts.</summary>
/// <param name="Plans">The best first: least violation, then least cost.</param>
/// <param name="TypicalCost">The median size of their costs.</param>
/// <param name="TypicalStates">For each state, the median of its peaks.</param>
internal sealed record InitialGuesses(IReadOnlyList<Plan> Plans, double TypicalCost, double[] TypicalStates)
{
    private const int Intervals = 32;
    private const int MostControlsToVary = 4;

    private static ReadOnlySpan<double> Efforts => [0.5, 0.1, 0.9];

    // For bounds that are far wider than the model can bear.
    private static ReadOnlySpan<double> SlightEfforts => [1e-2, 1e-3, 1e-4, 1e-6];

    /// <exception cref="NoSolutionException">The model cannot be simulated at any effort.</exception>
    public static InitialGuesses Find(PlanningTask task, PlanChecker checker)
    {
        ImmutableArray<ControlVariable> bounds = WorkingBounds.Of(task, CompiledScenario.Of(task.Scenario).Probe);
        List<Guess> guesses = [];
        NoSolutionException? fault = null;
        foreach (double effort in Efforts)
        {
            Try(effort);
        }

        // Less effort is tried for as long as it is clearly better.
        foreach (double effort in SlightEfforts)
        {
            if (guesses.Count > 0 && guesses[0].Effort > 11 * effort)
            {
                break;
            }

            Try(effort);
        }

        if (guesses.Count == 0)
        {
            throw fault!;
        }

        List<double> costs = guesses.ConvertAll(guess => Math.Abs(guess.Plan.Cost));
        costs.Sort();
        double typical = costs[(costs.Count - 1) / 2];
        List<Plan> plans = guesses.ConvertAll(guess => guess.Plan.WithoutMultipliers(bounds));
        return new InitialGuesses(plans, typical > 0 ? typical : costs[^1] > 0 ? costs[^1] : 1, MedianPeaks(plans));

        void Try(double effort)
        {
            foreach (double reach in task.EarliestEnd < task.LatestEnd ? [0.5, 0.15, 0.95] : (ReadOnlySpan<double>)[1])
            {
                try
                {
                    double end = reach == 1 ? task.LatestEnd : double.Lerp(task.EarliestEnd, task.LatestEnd, reach);
                    (Plan plan, SimulationResult result) = checker.Sketch(Shape(bounds, (_, _) => effort, task.Start, end));
                    var guess = new Guess(
                        plan, effort, result.Constraints.Sum(outcome => Math.Log(1 + Math.Max(0, 1e-3 * outcome.Severity))));
                    int place = guesses.FindIndex(guess.Beats);
                    guesses.Insert(place < 0 ? guesses.Count : place, guess);
                }
                catch (NoSolutionException exception)
                {
                    fault ??= exception;
                }
            }
        }
    }

    /// <summary>Guesses of other shapes: effort early, late, always or never, and each control alone or left out.</summary>
    public IEnumerable<Plan> Varied(PlanChecker checker)
    {
        (ImmutableArray<ControlVariable> bounds, Schedule best) = (Plans[0].Bounds, Plans[0].Schedule);
        List<Func<int, double, bool>> shapes =
            [(_, time) => time < 0.3, (_, time) => time > 0.3, (_, _) => true, (_, _) => false];
        foreach (int chosen in Enumerable.Range(0, bounds.Length is > 1 and <= MostControlsToVary ? bounds.Length : 0))
        {
            shapes.Add((control, _) => control == chosen);
            shapes.AddRange(bounds.Length > 2 ? [(control, _) => control != chosen] : []);
        }

        foreach (Func<int, double, bool> isOn in shapes)
        {
            Schedule schedule = Shape(bounds, (control, time) => isOn(control, time) ? 0.98 : 0.02, best.Start, best.End);
            Plan plan;
            try
            {
                plan = checker.Sketch(schedule).Plan;
            }
            catch (NoSolutionException)
            {
                continue;
            }

            yield return plan.WithoutMultipliers(bounds);
        }
    }

    private static double[] MedianPeaks(List<Plan> plans)
    {
        double[] medians = new double[plans[0].States.Length], peaks = new double[plans.Count];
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

    // The effort, from 0 to 1, is a function of the control's index and of the fraction of the horizon that has passed.
    private static Schedule Shape(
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

    private sealed record Guess(Plan Plan, double Effort, double Violation)
    {
        public bool Beats(Guess other) => Violation == other.Violation
            ? Plan.Cost < other.Plan.Cost
            : Violation < other.Violation;
    }
}
