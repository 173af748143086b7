using EpiMpc.Optimization.Planning;

namespace EpiMpc.Optimization.Levels;

/// <summary>
/// Halves a batch simulator's step until it agrees with an accurate simulation. If classical steps never do, it tries implicit
/// ones.
/// </summary>
/// <param name="task">The problem.</param>
/// <param name="grid">The stages.</param>
/// <param name="simulator">Its step is set, and starts as the longest to try.</param>
/// <param name="stageEnds">Gives the simulator's states at the end of each stage under a plan's controls.</param>
internal sealed class BatchStepSelection(
    PlanningTask task, SearchGrid grid, BatchSimulator simulator, Func<Plan, List<double[]>> stageEnds)
{
    // The longest step must have this relative error. More steps may have more in proportion, since they narrow the beam.
    private const double StepError = 1e-5;
    private const int MostStepHalvings = 10;

    // Implicit steps need only follow the slow rates, and each takes long.
    private const int MostImplicitHalvings = 4;

    /// <param name="exact">Any plan on the grid, with the states of the adaptive integrator.</param>
    /// <param name="isStiff">Whether classical steps are already known to fail.</param>
    /// <returns>Whether the steps have become accurate.</returns>
    public bool Choose(Plan exact, bool isStiff)
    {
        double longest = simulator.StepLength;
        if (!isStiff && Shorten(exact, MostStepHalvings))
        {
            return true;
        }

        simulator.StepLength = longest;
        simulator.Implicit = new ImplicitBatchStep(task, exact);
        return Shorten(exact, MostImplicitHalvings);
    }

    private bool Shorten(Plan exact, int mostHalvings)
    {
        double[] peaks = [.. exact.States.Select(values => values.Max(Math.Abs))];
        for (int halving = 0; ; halving++)
        {
            bool agrees = AgreesWith(exact, peaks, Math.ScaleB(StepError, halving));
            if (agrees || halving == mostHalvings)
            {
                return agrees;
            }

            simulator.StepLength /= 2;
        }
    }

    /// <summary>Whether each state's error at the end of each stage is within a share of its peak.</summary>
    private bool AgreesWith(Plan exact, double[] peaks, double tolerance)
    {
        foreach ((int stage, double[] states) in stageEnds(exact).Index())
        {
            int node = grid.FirstIntervals[stage + 1];
            if (!Enumerable.Range(0, peaks.Length).All(i => Math.Abs(states[i] - exact.States[i][node]) <= tolerance * peaks[i]))
            {
                return false;
            }
        }

        return true;
    }
}
