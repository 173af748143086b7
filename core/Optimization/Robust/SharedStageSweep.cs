using System.Runtime.CompilerServices;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Robust;

/// <summary>
/// Solves one scenario's Newton equations on the shared stages, for given steps of the controls: the states go forward through
/// the linearised dynamics, and the costates go back. Both are left in the scenario's Newton table.
/// </summary>
/// <param name="solver">The scenario's problem.</param>
/// <param name="shared">How many intervals have the same controls in all scenarios.</param>
/// <param name="endHessian">The Hessian of the cost to go after those intervals. Its owner keeps it up to date.</param>
/// <param name="regularization">What is added to each stage's diagonal. Its owner keeps it up to date.</param>
internal sealed unsafe class SharedStageSweep(
    InteriorPointSolver solver, int shared, double[] endHessian, double[] regularization)
{
    private const int Width = StageTable.Width;

    private readonly StageLayout _layout = solver.Problem.Layout;
    private readonly StageTable _newton = solver.Problem.Newton;
    private readonly int _states = solver.Problem.Layout.StateCount;
    private readonly int _controls = solver.Problem.Layout.ControlCount;

    /// <param name="controls">The step of each shared control.</param>
    /// <param name="free">The step of each free initial state, which is replaced by the gradient by it.</param>
    /// <param name="gradient">Receives the gradient by each shared control. It may be the same array as the controls.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(ReadOnlySpan<double> controls, Span<double> free, Span<double> gradient)
    {
        int states = _states;
        int variables = _layout.VariableCount;
        int firstFree = states - free.Length;
        for (int i = 0; i < states; i++)
        {
            _newton[0, i] = i < firstFree ? 0 : free[i - firstFree];
        }

        for (int stage = 0; stage < shared; stage++)
        {
            double* rows = _newton.Stage(stage);
            double* next = _newton.Stage(stage + 1);
            double* entry = rows + (_layout.Jacobian * Width);
            for (int j = 0; j < _controls; j++)
            {
                rows[(states + j) * Width] = controls[(stage * _controls) + j];
            }

            for (int i = 0; i < states; i++)
            {
                double sum = rows[(_layout.Defects + i) * Width];
                for (int j = 0; j < variables; j++, entry += Width)
                {
                    sum += *entry * rows[j * Width];
                }

                next[i * Width] = sum;
            }
        }

        Span<double> slope = stackalloc double[variables];
        for (int i = 0; i < states; i++)
        {
            slope[i] = solver.Riccati.CostToGoGradient(shared, i);
            for (int j = 0; j < states; j++)
            {
                slope[i] += endHessian[(i * states) + j] * _newton[shared, j];
            }
        }

        for (int stage = shared - 1; stage >= 0; stage--)
        {
            CarrySlopeBack(_newton.Stage(stage), slope);
            slope[states..].CopyTo(gradient[(stage * _controls)..]);
        }

        slope[firstFree..states].CopyTo(free);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void CarrySlopeBack(double* rows, Span<double> slope)
    {
        double* costates = rows + (_layout.Costates * Width);
        double* entry = rows + (_layout.Hessian * Width);
        for (int i = 0; i < _states; i++)
        {
            costates[i * Width] = slope[i];
        }

        for (int i = 0; i < slope.Length; i++, entry += Width)
        {
            double step = rows[i * Width];
            double sum = rows[(_layout.RightSide + i) * Width];
            for (int j = 0; j < i; j++, entry += Width)
            {
                sum += *entry * rows[j * Width];
                slope[j] += *entry * step;
            }

            slope[i] = sum + ((*entry + regularization[i]) * step);
        }

        entry = rows + (_layout.Jacobian * Width);
        for (int i = 0; i < _states; i++)
        {
            for (int j = 0; j < slope.Length; j++, entry += Width)
            {
                slope[j] += *entry * costates[i * Width];
            }
        }
    }
}
