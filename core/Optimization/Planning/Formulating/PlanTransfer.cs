using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Copies between a plan and the solver's iterate. A plan keeps multipliers per unit of time, so the same copy
/// shifts it along the horizon for a warm start and prolongs it to another grid.
/// </summary>
/// <remarks>
/// A plan's costates follow the maximum principle, so their sign is opposite to that of the solver's, and the solver keeps
/// a node's costates in the stage before it. A switching function is the upper bound's multiplier less the lower bound's.
/// </remarks>
internal sealed unsafe class PlanTransfer(Scenario scenario, Formulation formulation, InteriorPointSolver solver)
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
            Fill(state, 0);
            Fill(_layout.Costates + state, 0);
        }

        PadLastBlock(table, intervals);
    }

    /// <summary>Gives a row of the iterate one value at every stage, or from one stage on.</summary>
    public void Fill(int row, double value, int from = 0)
    {
        for (int k = from; k < (solver.Problem.LastBlock + 1) * StageTable.Width; k++)
        {
            solver.Current.Table[k, row] = value;
        }
    }

    /// <summary>The solver's iterate as a plan on these times.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Plan Extract(double[] times, double cost, Substeps substeps, ImmutableArray<ControlVariable> bounds)
    {
        StageLayout layout = _layout;
        StageTable table = solver.Current.Table;
        int intervals = times.Length - 1;
        double[][] states = SeriesArrays.Create(scenario.States.Length, intervals + 1);
        double[][] costates = SeriesArrays.Create(states.Length, intervals + 1);
        for (int i = 0; i < states.Length; i++)
        {
            table.CopyRow(i, states[i]);
            double[] series = costates[i];
            series[0] = solver.System.InitialGradient[i];
            table.CopyRow(layout.Costates + i, series.AsSpan(1));
            foreach (ref double costate in series.AsSpan())
            {
                // Subtracting from zero, unlike negating, never gives a negative zero.
                costate = 0 - costate;
            }
        }

        double[][] switching = SeriesArrays.Create(scenario.Controls.Length, intervals);
        double[][] path = SeriesArrays.Create(scenario.PathConstraints.Length, intervals);
        for (int k = 0; k < intervals; k++)
        {
            double perTime = 1 / (times[k + 1] - times[k]);
            for (int j = 0; j < switching.Length; j++)
            {
                switching[j][k] =
                    (table[k, layout.Multipliers + layout.ControlCount + j] - table[k, layout.Multipliers + j]) * perTime;
            }

            for (int row = layout.FirstMixed; row < layout.FirstTerminal; row++)
            {
                if (formulation.OriginOf(row) is { HasConstraint: true } origin)
                {
                    path[origin.Constraint][k] += table[StageOf(row, k), layout.Multipliers + row] * perTime;
                }
            }
        }

        double[] terminal = ExtractTerminalMultipliers(table, intervals);
        AddDormantCostates(costates);
        return new Plan(ExtractSchedule(times))
        {
            States = SeriesArrays.Freeze(states),
            Costates = SeriesArrays.Freeze(costates),
            SwitchingFunctions = SeriesArrays.Freeze(switching),
            PathMultipliers = SeriesArrays.Freeze(path),
            TerminalMultipliers = ImmutableCollectionsMarshal.AsImmutableArray(terminal),
            Cost = cost,
            Substeps = substeps,
            Bounds = bounds,
        };
    }

    /// <summary>The iterate's controls on these times. A fixed value stays as it was given, even outside the bounds.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Schedule ExtractSchedule(double[] times)
    {
        double[][] controls = SeriesArrays.Create(scenario.Controls.Length, times.Length - 1);
        for (int j = 0; j < controls.Length; j++)
        {
            ControlVariable control = scenario.Controls[j];
            for (int k = 0; k < times.Length - 1; k++)
            {
                double value = solver.Current.Table[k, _layout.StateCount + j];
                bool isChosen = solver.Problem.Newton[k, _layout.Weights + j] > 0;
                controls[j][k] = isChosen ? Math.Clamp(value, control.Min, control.Max) : value;
            }
        }

        return new Schedule(ImmutableCollectionsMarshal.AsImmutableArray(times), SeriesArrays.Freeze(controls));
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

    // A mixed constraint is imposed at the start of its interval, and one on states alone at the end.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int StageOf(int row, int interval) => row < _layout.FirstAtEnds ? interval : interval + 1;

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
            table[StageOf(row, stage), _layout.Multipliers + row] =
                guess.HasMultipliers && origin.HasConstraint ? guess.PathMultipliers[origin.Constraint][interval] * length : 0;

            // A constraint with a row at each end of an interval gives half of its multiplier to each.
            if (row >= _layout.FirstOnStates && origin.HasConstraint && scenario.PathConstraints[origin.Constraint].IsMixed)
            {
                table[StageOf(row, stage), _layout.Multipliers + row] /= 2;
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

    // The two halves of a softened equality add up to its one multiplier.
    private double[] ExtractTerminalMultipliers(StageTable table, int lastNode)
    {
        double[] multipliers = new double[scenario.TerminalConstraints.Length];
        for (int row = _layout.FirstTerminal; row < _layout.ConstraintCount; row++)
        {
            if (formulation.OriginOf(row) is { HasConstraint: true } origin)
            {
                int terminal = origin.Constraint - scenario.PathConstraints.Length;
                multipliers[terminal] += origin.Sign * table[lastNode, _layout.Multipliers + row];
            }
        }

        return multipliers;
    }

    // The solver left these out. They follow from the discrete adjoint equations p(k) = A(k)' p(k + 1) - dL(k)/dx.
    // They may well overflow, so a slope of zero is skipped and never multiplied by infinity.
    private void AddDormantCostates(double[][] costates)
    {
        int[] dormant = solver.Scaling.DormantStates;
        if (dormant.Length == 0)
        {
            return;
        }

        DiscreteProblem problem = solver.Problem;
        for (int block = 0; block <= problem.LastBlock; block++)
        {
            problem.Linearize(solver.Current.Table, block);
        }

        for (int k = problem.Intervals; k >= 0; k--)
        {
            foreach (int i in dormant)
            {
                costates[i][k] = 0 - problem.Newton[k, _layout.Gradient + i];
                foreach (int next in k < problem.Intervals ? dormant : [])
                {
                    double slope = problem.Newton[k, _layout.Jacobian + (next * _layout.VariableCount) + i];
                    costates[i][k] += slope == 0 ? 0 : slope * costates[next][k + 1];
                }
            }
        }
    }
}
