using System.Collections.Immutable;
using System.Runtime.InteropServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation;

/// <summary>Collects the points of a simulation and turns them into series.</summary>
internal sealed class TrajectoryRecorder(Scenario scenario, SimulationModel model)
{
    private readonly List<double[]> _points = [];

    /// <summary>Records the state at a time, with the average controls of the interval that ended then.</summary>
    public void Add(double time, ReadOnlySpan<double> state, ReadOnlySpan<double> controls)
    {
        if (_points.Count > 0)
        {
            controls.CopyTo(_points[^1].AsSpan(state.Length));
        }

        _points.Add([.. state, .. controls, time]);
    }

    public Trajectory Build()
    {
        var runner = new KernelRunner(model.Reported);
        runner.SetParameters(SymbolicModel.ParameterValues(scenario));
        int states = scenario.States.Length;
        int controls = scenario.Controls.Length;
        int definitions = scenario.Definitions.Length;
        List<double[]> reported = _points.ConvertAll(point =>
        {
            double[] values = new double[definitions + model.ParameterFormulas.Length];
            runner.Run(point, values);
            return values;
        });

        return new Trajectory(
            Columns(_points, states + controls, 1)[0],
            Columns(_points, 0, states),
            Columns(_points[..^1], states, controls),
            Columns(reported, 0, definitions),
            Columns(reported, definitions, model.ParameterFormulas.Length));
    }

    private static ImmutableArray<ImmutableArray<double>> Columns(List<double[]> rows, int first, int count)
    {
        var columns = new ImmutableArray<double>[count];
        for (int column = 0; column < count; column++)
        {
            double[] values = new double[rows.Count];
            for (int row = 0; row < values.Length; row++)
            {
                values[row] = rows[row][first + column];
            }

            columns[column] = ImmutableCollectionsMarshal.AsImmutableArray(values);
        }

        return ImmutableCollectionsMarshal.AsImmutableArray(columns);
    }
}
