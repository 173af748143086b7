using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Reads the solver's iterate as a plan, in the conventions that <see cref="PlanLoader"/> describes.</summary>
internal sealed class PlanExtractor(Scenario scenario, Formulation formulation, InteriorPointSolver solver)
{
    private readonly StageLayout _layout = formulation.Compiled.Layout;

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
                    path[origin.Constraint][k] += table[layout.StageOf(row, k), layout.Multipliers + row] * perTime;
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
        problem.LinearizeAll(solver.Current.Table);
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
