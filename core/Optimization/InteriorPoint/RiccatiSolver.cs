using System.Runtime.CompilerServices;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>
/// Runs both halves of a Riccati recursion over the whole horizon. Between them, the initial states that are free take the
/// step that minimises the first stage's cost to go, and the others take none.
/// </summary>
internal sealed class RiccatiSolver(IRiccati riccati, StageLayout layout, StageTable newton)
{
    private readonly Cholesky _hessian = new(layout.FreeStates);
    private readonly double[] _step = new double[layout.FreeStates];
    private readonly int _firstFree = layout.StateCount - layout.FreeStates;

    /// <param name="intervals">The length of the horizon.</param>
    /// <param name="regularization">What to add to each variable's diagonal entry.</param>
    /// <returns>False, with no step, if the problem is not strictly convex.</returns>
    public bool FactorAndSolve(int intervals, ReadOnlySpan<double> regularization)
    {
        if (!riccati.FactorBack(0, intervals, regularization) || !TryFactorFreeStates())
        {
            return false;
        }

        WriteInitialStep();
        riccati.SweepForward(0, intervals);
        return true;
    }

    /// <summary>Solves again after the right sides or the defects have changed.</summary>
    public void Solve(int intervals)
    {
        riccati.SweepBack(0, intervals);
        WriteInitialStep();
        riccati.SweepForward(0, intervals);
    }

    /// <returns>Whether the cost to go is strictly convex in the free states.</returns>
    private bool TryFactorFreeStates()
    {
        for (int i = 0; i < _step.Length; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                _hessian.Row(i)[j] = riccati.CostToGoHessian(0, _firstFree + i, _firstFree + j);
            }
        }

        // Most problems have no free states, and are spared compiling the factorisation.
        return _step.Length == 0 || _hessian.TryFactor();
    }

    /// <summary>Writes the steps of all initial states into the Newton table.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void WriteInitialStep()
    {
        for (int i = 0; i < _step.Length; i++)
        {
            _step[i] = riccati.CostToGoGradient(0, _firstFree + i);
        }

        if (_step.Length > 0)
        {
            _hessian.Minimize(_step);
        }

        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[0, i] = i < _firstFree ? 0 : _step[i - _firstFree];
        }
    }
}
