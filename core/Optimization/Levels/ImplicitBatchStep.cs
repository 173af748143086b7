using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Levels;

/// <summary>Does the work of <see cref="BatchModel.Step"/> for a stiff model, with the solver's implicit steps.</summary>
internal sealed unsafe class ImplicitBatchStep
{
    /// <summary>It takes about as long as this many classical steps.</summary>
    public const int RelativeCost = 60;

    private const int Width = BatchModel.Lanes;

    private readonly StageLayout _layout;
    private readonly ImplicitSteps _steps;
    private readonly KernelRunner _limits;
    private readonly StageTable _iterate;
    private readonly StageTable _grid;
    private readonly bool[] _isAveraged;
    private readonly int _functionals;

    /// <param name="task">The problem.</param>
    /// <param name="typical">Any plan, for the sizes of kinks and stocks.</param>
    public ImplicitBatchStep(PlanningTask task, Plan typical)
    {
        StiffBatchModel model = StiffBatchModel.Of(task);
        double[] parameters = SymbolicModel.ParameterValues(task.Scenario);
        double[] widths = model.Kinks.WidthsOf(model.Kinks.SizesAlong(typical, parameters), GridOptions.MinSmoothing);
        _layout = model.Layout;
        _steps = new ImplicitSteps(ButcherTableau.RadauIIA, model.Rates, model.Saturations, _layout)
        {
            Substeps = 1,
            StartTime = double.NaN,
        };
        _steps.SetParameters([.. parameters, .. widths]);
        _limits = new KernelRunner(model.Limits);
        _limits.SetParameters([.. parameters, .. widths]);
        _iterate = new StageTable(_layout.VariableCount, stages: 1);
        _grid = new StageTable(_layout.NewtonRows, stages: 1);
        _isAveraged = BatchModel.Of(task.Scenario).IsAveraged;
        _functionals = task.Scenario.Functionals.Length;
    }

    /// <summary>The arguments are those of <see cref="BatchModel.Step"/>. The first step must be at the task's start.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(double[] rows, double[] outputs, double[] inputs)
    {
        int states = _layout.StateCount;
        int paths = _isAveraged.Length;
        int firstEarly = states + 1 + _functionals;
        int firstLate = firstEarly + paths + _functionals;
        Span<double> times = inputs.AsSpan(_layout.ControlCount * Width, Width);
        double length = inputs[(_layout.ControlCount + 1) * Width];
        _steps.StartTime = double.IsNaN(_steps.StartTime) ? times[0] : _steps.StartTime;
        _grid.Block(0)[_layout.Time] = Vector512.Create(times[0]);
        _grid.Block(0)[_layout.Length] = Vector512.Create(length);
        Span<double> averages = stackalloc double[paths * Width];
        for (int lane = 0; lane < Width; lane += StageTable.Width)
        {
            Integrate(rows, inputs, lane);
            for (int row = 0; row <= states; row++)
            {
                _steps.Totals[row].CopyTo(outputs, (row * Width) + lane);
            }

            for (int c = 0; c < paths; c++)
            {
                _steps.Totals[states + 1 + c].CopyTo(averages[((c * Width) + lane)..]);
            }

            for (int f = 0; f < _functionals; f++)
            {
                (_steps.Totals[states + 1 + paths + f] * length).CopyTo(outputs, ((states + 1 + f) * Width) + lane);
            }
        }

        _limits.Run(rows, outputs.AsSpan(firstEarly * Width), inputs);
        times.Fill(times[0] + length);
        _limits.Run(outputs, outputs.AsSpan(firstLate * Width), inputs);
        for (int c = 0; c < paths; c++)
        {
            if (_isAveraged[c])
            {
                averages.Slice(c * Width, Width).CopyTo(outputs.AsSpan((firstEarly + c) * Width));
                averages.Slice(c * Width, Width).CopyTo(outputs.AsSpan((firstLate + c) * Width));
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Integrate(double[] rows, double[] inputs, int firstLane)
    {
        Lanes* iterate = _iterate.Block(0);
        for (int i = 0; i < _layout.StateCount; i++)
        {
            iterate[i] = Vector512.Create(rows, (i * Width) + firstLane);
        }

        for (int j = 0; j < _layout.ControlCount; j++)
        {
            iterate[_layout.StateCount + j] = Vector512.Create(inputs, (j * Width) + firstLane);
        }

        _steps.Integrate(iterate, _grid.Block(0));
    }
}
