using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning;

/// <summary>
/// Copies between a plan and the solver's iterate. A plan keeps multipliers per unit of time, so the same copy
/// shifts it along the horizon and moves it to another grid.
/// </summary>
internal sealed class PlanTransfer(Scenario scenario, Formulation formulation, InteriorPointSolver solver)
{
    private readonly StageLayout _layout = formulation.Compiled.Layout;

    /// <summary>Writes the guess, resampled at these times, into the solver's iterate.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Load(Plan guess, ReadOnlySpan<double> times, ReadOnlySpan<double> initialState)
    {
        StageLayout layout = _layout;
        StageTable table = solver.Current.Table;
        ReadOnlySpan<double> known = guess.Schedule.Times.AsSpan();
        bool hasDuals = !guess.Costates.IsEmpty;
        int intervals = times.Length - 1, states = guess.States.Length, controls = layout.ControlCount, last = known.Length - 2;
        table.ClearBlock(solver.Problem.LastBlock);
        for (int k = 0, at = 0, middle = 0; k <= intervals; k++)
        {
            double length = k < intervals ? times[k + 1] - times[k] : 0;
            for (; at < last && known[at + 1] <= times[k]; at++)
            {
            }

            for (; middle < last && known[middle + 1] <= times[k] + (0.5 * length); middle++)
            {
            }

            double fraction = Math.Clamp((times[k] - known[at]) / (known[at + 1] - known[at]), 0, 1);
            for (int i = 0; i < layout.StateCount; i++)
            {
                table[k, i] = i >= states ? 0 : k == 0 ? initialState[i] : Between(guess.States[i], at, fraction);
                if (k > 0)
                {
                    table[k - 1, layout.Costates + i] = hasDuals && i < states ? -Between(guess.Costates[i], at, fraction) : 0;
                }
            }

            for (int j = 0; j < controls; j++)
            {
                double pressure = hasDuals ? guess.SwitchingFunctions[j][middle] * length : 0;
                table[k, layout.StateCount + j] = guess.Schedule.Controls[j][middle];
                table[k, layout.Multipliers + j] = double.MaxNative(-pressure, 0);
                table[k, layout.Multipliers + controls + j] = double.MaxNative(pressure, 0);
            }

            for (int row = layout.FirstMixed; k < intervals && row < layout.FirstTerminal; row++)
            {
                int constraint = formulation.Rows[row - layout.FirstMixed].Constraint, stage = row < layout.FirstOnStates
                    ? k
                    : k + 1;
                table[stage, layout.Multipliers + row] = hasDuals ? guess.PathMultipliers[constraint][middle] * length : 0;
            }
        }

        for (int row = layout.FirstTerminal; hasDuals && row < layout.ConstraintCount; row++)
        {
            (int constraint, int sign, _) = formulation.Rows[row - layout.FirstMixed];
            double multiplier = constraint < 0
                ? 0
                : sign * guess.TerminalMultipliers[constraint - scenario.PathConstraints.Length];
            table[intervals, layout.Multipliers + row] = row < layout.FirstEquality ? Math.Max(multiplier, 0) : multiplier;
        }

        foreach (int state in solver.Scaling.DormantStates)
        {
            Fill(state, 0);
            Fill(layout.Costates + state, 0);
        }

        for (int k = intervals + 1; k % StageTable.Width != 0; k++)
        {
            for (int i = 0; i < layout.VariableCount; i++)
            {
                table[k, i] = table[intervals, i];
            }
        }
    }

    /// <summary>Gives a row of the iterate one value at every stage.</summary>
    public void Fill(int row, double value)
    {
        for (int k = 0; k < (solver.Problem.LastBlock + 1) * StageTable.Width; k++)
        {
            solver.Current.Table[k, row] = value;
        }
    }

    /// <summary>The solver's iterate as a plan on these times.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Plan Extract(double[] times, double cost, int substeps, ImmutableArray<ControlVariable> bounds)
    {
        StageLayout layout = _layout;
        StageTable table = solver.Current.Table;
        int intervals = times.Length - 1, paths = scenario.PathConstraints.Length;
        double[][] states = SeriesArrays.Create(scenario.States.Length, intervals + 1);
        double[][] costates = SeriesArrays.Create(states.Length, intervals + 1);
        double[][] controls = SeriesArrays.Create(layout.ControlCount, intervals);
        double[][] switching = SeriesArrays.Create(controls.Length, intervals);
        double[][] path = SeriesArrays.Create(paths, intervals);
        for (int k = 0; k <= intervals; k++)
        {
            for (int i = 0; i < states.Length; i++)
            {
                states[i][k] = table[k, i];
                costates[i][k] = 0 - (k == 0 ? solver.System.InitialGradient[i] : table[k - 1, layout.Costates + i]);
            }

            double perTime = k < intervals ? 1 / (times[k + 1] - times[k]) : 0;
            for (int j = 0; k < intervals && j < controls.Length; j++)
            {
                controls[j][k] = Math.Clamp(table[k, layout.StateCount + j], scenario.Controls[j].Min, scenario.Controls[j].Max);
                switching[j][k] =
                    (table[k, layout.Multipliers + controls.Length + j] - table[k, layout.Multipliers + j]) * perTime;
            }

            for (int row = layout.FirstMixed; k < intervals && row < layout.FirstTerminal; row++)
            {
                int stage = row < layout.FirstOnStates ? k : k + 1;
                path[formulation.Rows[row - layout.FirstMixed].Constraint][k] = table[stage, layout.Multipliers + row] * perTime;
            }
        }

        double[] terminal = new double[scenario.TerminalConstraints.Length];
        for (int row = layout.FirstTerminal; row < layout.ConstraintCount; row++)
        {
            if (formulation.Rows[row - layout.FirstMixed] is { Constraint: >= 0 } origin)
            {
                terminal[origin.Constraint - paths] += origin.Sign * table[intervals, layout.Multipliers + row];
            }
        }

        AddDormantCostates(costates);
        return new Plan(new Schedule(ImmutableCollectionsMarshal.AsImmutableArray(times), SeriesArrays.Freeze(controls)))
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

    // Where a value grows or decays steeply, a straight line would put both a state and its costate far too high.
    private static double Between(ImmutableArray<double> values, int at, double fraction)
    {
        double from = values[at], to = values[at + 1];
        return fraction > 0 && Math.Abs(to - from) > 0.1 * Math.Abs(to + from) && to / from is > 1e-3 and < 1e3 and double ratio
            ? from * Math.Pow(ratio, fraction)
            : from + (fraction * (to - from));
    }

    // The solver left these out. They follow from the adjoint equations, and may well overflow.
    private void AddDormantCostates(double[][] costates)
    {
        int[] dormant = solver.Scaling.DormantStates;
        DiscreteProblem problem = solver.Problem;
        for (int block = 0; dormant.Length > 0 && block <= problem.LastBlock; block++)
        {
            problem.Linearize(solver.Current.Table, block);
        }

        for (int k = problem.Intervals; dormant.Length > 0 && k >= 0; k--)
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
