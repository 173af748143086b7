using System.Runtime.InteropServices;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>Plans to start from, found by simulating a few constant efforts.</summary>
/// <param name="Plans">The best first: least violation, then least cost.</param>
/// <param name="TypicalCost">The median size of their costs.</param>
internal sealed record FirstGuesses(IReadOnlyList<Plan> Plans, double TypicalCost)
{
    private const int Intervals = 32;

    private static ReadOnlySpan<double> Efforts => [0.5, 0.1, 0.9];

    // For bounds that are far wider than the model can bear.
    private static ReadOnlySpan<double> SlightEfforts => [1e-2, 1e-3, 1e-4, 1e-6];

    /// <exception cref="NoSolutionException">The model cannot be simulated at any effort.</exception>
    public static FirstGuesses Find(PlanningTask task, PlanChecker checker)
    {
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
        return new FirstGuesses(guesses.ConvertAll(guess => guess.Plan), typical > 0 ? typical : costs[^1] > 0 ? costs[^1] : 1);

        void Try(double effort)
        {
            foreach (double reach in task.EarliestEnd < task.LatestEnd ? [0.5, 0.15, 0.95] : (ReadOnlySpan<double>)[1])
            {
                try
                {
                    double end = reach == 1 ? task.LatestEnd : double.Lerp(task.EarliestEnd, task.LatestEnd, reach);
                    (Plan plan, SimulationResult result) = checker.Simulate(Constant(task, effort, end));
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

    private static Schedule Constant(PlanningTask task, double effort, double end)
    {
        double[][] controls = PlanTransfer.Series(task.Scenario.Controls.Length, Intervals);
        for (int j = 0; j < controls.Length; j++)
        {
            ControlVariable control = task.Scenario.Controls[j];
            Array.Fill(controls[j], double.Lerp(control.Min, control.Max, effort));
        }

        return new Schedule(
            ImmutableCollectionsMarshal.AsImmutableArray(Grid.Uniform(Intervals).Times(task.Start, end)),
                PlanTransfer.Freeze(controls));
    }

    private sealed record Guess(Plan Plan, double Effort, double Violation)
    {
        public bool Beats(Guess other) => Violation == other.Violation
            ? Plan.Cost < other.Plan.Cost
            : Violation < other.Violation;
    }
}
