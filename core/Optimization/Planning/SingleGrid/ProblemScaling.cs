using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Planning.Formulating;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning.SingleGrid;

/// <summary>
/// Fills in a solver's scaling from a guess, so that its tolerances mean the same in any units. A state is measured by its
/// peak along the guess, a control by its range, and a constraint by its bound.
/// </summary>
internal readonly struct ProblemScaling(PlanningTask task, ModelProbe probe, Formulation formulation, Scaling scaling)
{
    // A positive state that falls below this share of its peak spans an order of magnitude, and is stepped in its logarithm.
    private const double GeometricShare = 0.1;

    // A state that starts at zero and stays below this share of its typical size is one that the guess leaves unused.
    private const double UnusedShare = 1e-6;

    // Sizes are squared and divided by, so a smaller one would come close to overflow.
    private const double MinSize = 1e-100;

    /// <param name="guess">The plan that the solver starts from.</param>
    /// <param name="bounds">The controls' working bounds.</param>
    /// <param name="times">The nodes that the solver starts from.</param>
    /// <param name="parameters">The values of the scenario's parameters.</param>
    /// <param name="typicalStates">The size of each state along the initial guesses, if it is known.</param>
    /// <param name="isStiff">Whether the steps are implicit.</param>
    /// <returns>The size of each of the scenario's constraints.</returns>
    public double[] Fit(
        Plan guess, ImmutableArray<ControlVariable> bounds, double[] times, double[] parameters, double[]? typicalStates,
        bool isStiff)
    {
        int states = task.State.Length;
        ScaleStates(guess, parameters, typicalStates, isStiff);
        ScaleControls(bounds);

        double[] typicalPoint = [.. scaling.Variables.AsSpan(0, states), .. new double[bounds.Length], times[^1], .. parameters];
        for (int j = 0; j < bounds.Length; j++)
        {
            typicalPoint[states + j] = bounds[j].Max;
        }

        double[] sizes = probe.ConstraintSizes(typicalPoint);

        // A limit that varies in time is measured where it is tightest, or a breach there would pass for rounding.
        foreach (double time in probe.VaryingLimits.Length > 0 ? times : [])
        {
            typicalPoint[states + bounds.Length] = time;
            double[] then = probe.ConstraintSizes(typicalPoint);
            foreach (int c in probe.VaryingLimits)
            {
                sizes[c] = Math.Min(sizes[c], then[c]);
            }
        }

        return sizes;
    }

    /// <summary>Scales the solver's constraints, once the variables that features add have their sizes.</summary>
    public void ScaleConstraints(double[] constraintSizes)
    {
        StageLayout layout = formulation.Compiled.Layout;
        for (int j = 0; j < layout.ControlCount; j++)
        {
            scaling.Constraints[j] = scaling.Variables[layout.StateCount + j];
            scaling.Constraints[layout.ControlCount + j] = scaling.Constraints[j];
        }

        for (int row = layout.FirstMixed; row < layout.ConstraintCount; row++)
        {
            ConstraintRow origin = formulation.OriginOf(row);
            scaling.Constraints[row] =
                origin.HasConstraint ? constraintSizes[origin.Constraint] : scaling.Variables[origin.State];
        }
    }

    private void ScaleStates(Plan guess, double[] parameters, double[]? typicalStates, bool isStiff)
    {
        int firstNode = guess.Schedule.IntervalAt(task.Start);
        List<int> startingAtZero = [];
        List<int> geometric = [];
        for (int i = 0; i < task.State.Length; i++)
        {
            double peak = Math.Abs(task.State[i]);
            double least = task.State[i];
            foreach (double value in guess.States[i].AsSpan()[firstNode..])
            {
                peak = double.MaxNative(peak, Math.Abs(value));
                least = double.MinNative(least, value);
            }

            // A supply that runs out falls in a straight line and then stops, which its logarithm follows badly.
            bool runsOut = isStiff && probe.MayRunOut[i];
            if (least > 0 && least < GeometricShare * peak && !probe.MayReachZero[i] && !runsOut)
            {
                geometric.Add(i);
            }

            if (task.State[i] == 0)
            {
                startingAtZero.Add(i);
            }

            bool mayRest = task.State[i] == 0 || probe.MayReachZero[i];
            if (mayRest && typicalStates is not null && peak < UnusedShare * typicalStates[i])
            {
                peak = typicalStates[i];
            }

            scaling.Variables[i] = peak > MinSize ? peak : 1;
        }

        scaling.GeometricStates = [.. geometric];
        scaling.DormantStates = probe.DormantAmong(startingAtZero, parameters);
    }

    private void ScaleControls(ImmutableArray<ControlVariable> bounds)
    {
        int firstControl = formulation.Compiled.Layout.StateCount;
        for (int j = 0; j < bounds.Length; j++)
        {
            scaling.Variables[firstControl + j] = WorkingBounds.Range(bounds[j]);
        }

        foreach ((int control, int memory) in formulation.Compiled.Layout.Memories)
        {
            scaling.Variables[memory] = scaling.Variables[control];
        }
    }
}
