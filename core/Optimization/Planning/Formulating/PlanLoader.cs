using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Copies a plan into the solver's iterate. A plan keeps multipliers per unit of time, so the same copy
/// shifts it along the horizon for a warm start and prolongs it to another grid.
/// </summary>
/// <remarks>
/// A plan's costates follow the maximum principle, so their sign is opposite to that of the solver's, and the solver keeps
/// a node's costates in the stage before it. A switching function is the upper bound's multiplier less the lower bound's.
/// </remarks>
internal sealed unsafe class PlanLoader(Scenario scenario, Formulation formulation, InteriorPointSolver solver)
{
    // A value is interpolated geometrically where its neighbours differ by more than this share of their sum.
    private const double SteepChange = 0.1;

    // A larger ratio between neighbours is a start from zero or a jump, and not exponential growth.
    private const double MaxGeometricRatio = 1e3;

    private const int Width = StageTable.Width;

    private readonly StageLayout _layout = formulation.Compiled.Layout;

    /// <summary>Writes the guess, resampled at these times, into the solver's iterate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(Plan guess, ReadOnlySpan<double> times, ReadOnlySpan<double> initialState)
    {
        StageTable table = solver.Current.Table;
        ReadOnlySpan<double> guessTimes = guess.Schedule.Times.AsSpan();
        int intervals = times.Length - 1;
        table.ClearBlock(solver.Problem.LastBlock);

        // No interval ends at the first node, so nothing below would replace the multipliers that an earlier solve left there.
        table.ClearBlock(0);

        // States are read where a node falls in the guess. What holds over an interval is read where its middle falls.
        int atNode = 0;
        int atMiddle = 0;
        for (int k = 0; k <= intervals; k++)
        {
            double length = k < intervals ? times[k + 1] - times[k] : 0;
            atNode = IntervalFrom(atNode, guessTimes, times[k]);
            atMiddle = IntervalFrom(atMiddle, guessTimes, times[k] + (0.5 * length));
            if (k == 0)
            {
                LoadInitialState(table, initialState);
            }
            else
            {
                double fraction = (times[k] - guessTimes[atNode]) / (guessTimes[atNode + 1] - guessTimes[atNode]);
                LoadNode(table, k, guess, atNode, Math.Clamp(fraction, 0, 1));
            }

            LoadControls(table, k, guess, atMiddle, length);
            if (k < intervals)
            {
                LoadPathMultipliers(table, k, guess, atMiddle, length);
            }
        }

        foreach ((int control, int memory) in _layout.Memories)
        {
            table[0, memory] = table[0, control];
        }

        if (guess.HasMultipliers)
        {
            LoadTerminalMultipliers(table, intervals, guess);
        }

        foreach (int state in solver.Scaling.DormantStates)
        {
            solver.Current.Fill(state, 0);
            solver.Current.Fill(_layout.Costates + state, 0);
        }

        PadLastBlock(table, intervals);
    }

    // The times only increase, so the search goes on from the last interval found.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int IntervalFrom(int interval, ReadOnlySpan<double> nodes, double time)
    {
        while (interval < nodes.Length - 2 && nodes[interval + 1] <= time)
        {
            interval++;
        }

        return interval;
    }

    // Where a value grows or decays steeply, a straight line would put both a state and its costate far too high.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static double Interpolate(ImmutableArray<double> values, int interval, double fraction)
    {
        double from = values[interval];
        double to = values[interval + 1];
        bool isSteep = Math.Abs(to - from) > SteepChange * Math.Abs(to + from) && fraction > 0;
        return isSteep ? InterpolateSteeply(from, to, fraction) : from + (fraction * (to - from));
    }

    private static double InterpolateSteeply(double from, double to, double fraction) =>
        to / from is > 1 / MaxGeometricRatio and < MaxGeometricRatio and double ratio
            ? from * Math.Pow(ratio, fraction)
            : from + (fraction * (to - from));

    private void LoadInitialState(StageTable table, ReadOnlySpan<double> initialState)
    {
        for (int i = 0; i < _layout.StateCount; i++)
        {
            table[0, i] = i < initialState.Length ? initialState[i] : 0;
        }
    }

    // The states that the formulation adds are not in a plan, and start at zero.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void LoadNode(StageTable table, int node, Plan guess, int interval, double fraction)
    {
        double* state = table.Stage(node);
        double* costate = table.Stage(node - 1) + (_layout.Costates * Width);
        ReadOnlySpan<ImmutableArray<double>> states = guess.States.AsSpan();
        ReadOnlySpan<ImmutableArray<double>> costates = guess.Costates.AsSpan();
        int count = _layout.StateCount;
        for (int i = 0; i < count; i++, state += Width, costate += Width)
        {
            *state = i < states.Length ? Interpolate(states[i], interval, fraction) : 0;
            *costate = i < costates.Length ? -Interpolate(costates[i], interval, fraction) : 0;
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void LoadControls(StageTable table, int stage, Plan guess, int interval, double length)
    {
        StageLayout layout = _layout;
        double* control = table.Stage(stage) + (layout.StateCount * Width);
        double* lower = table.Stage(stage) + (layout.Multipliers * Width);
        double* upper = lower + (layout.ControlCount * Width);
        for (int j = 0; j < layout.ControlCount; j++, control += Width, lower += Width, upper += Width)
        {
            bool isInPlan = j < layout.BoundedControls;
            double switching = isInPlan && guess.HasMultipliers ? guess.SwitchingFunctions[j][interval] * length : 0;
            *control = isInPlan ? guess.Schedule.Controls[j][interval] : 0;
            *lower = double.MaxNative(-switching, 0);
            *upper = double.MaxNative(switching, 0);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void LoadPathMultipliers(StageTable table, int stage, Plan guess, int interval, double length)
    {
        for (int row = _layout.FirstMixed; row < _layout.FirstTerminal; row++)
        {
            ConstraintRow origin = formulation.OriginOf(row);
            table[_layout.StageOf(row, stage), _layout.Multipliers + row] =
                guess.HasMultipliers && origin.HasConstraint ? guess.PathMultipliers[origin.Constraint][interval] * length : 0;

            // A constraint with a row at each end of an interval gives half of its multiplier to each.
            if (row >= _layout.FirstOnStates && origin.HasConstraint && scenario.PathConstraints[origin.Constraint].IsMixed)
            {
                table[_layout.StageOf(row, stage), _layout.Multipliers + row] /= 2;
            }
        }
    }

    private void LoadTerminalMultipliers(StageTable table, int lastNode, Plan guess)
    {
        for (int row = _layout.FirstTerminal; row < _layout.ConstraintCount; row++)
        {
            ConstraintRow origin = formulation.OriginOf(row);
            double multiplier = origin.HasConstraint
                ? origin.Sign * guess.TerminalMultipliers[origin.Constraint - scenario.PathConstraints.Length]
                : 0;
            table[lastNode, _layout.Multipliers + row] = row < _layout.FirstEquality ? Math.Max(multiplier, 0) : multiplier;
        }
    }

    // The kernels evaluate whole blocks, so the lanes past the last node must hold a point where the model is finite.
    private void PadLastBlock(StageTable table, int lastNode)
    {
        for (int k = lastNode + 1; k % StageTable.Width != 0; k++)
        {
            for (int i = 0; i < _layout.VariableCount; i++)
            {
                table[k, i] = table[lastNode, i];
            }
        }
    }
}
