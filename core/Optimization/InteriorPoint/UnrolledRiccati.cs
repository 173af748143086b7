using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>The Riccati recursion for a small problem, run by compiled kernels inside the Newton table.</summary>
internal sealed unsafe class UnrolledRiccati(RiccatiKernels kernels, StageLayout layout, StageTable newton) : IRiccati
{
    // Rows are fetched two blocks ahead, so that a whole block has arrived when its first stage begins.
    private const int Ahead = 2 * StageTable.Width;

    private readonly KernelRunner _factor = new(kernels.Factor);
    private readonly KernelRunner _backward = Prepared(kernels.Backward);
    private readonly KernelRunner _forward = Prepared(kernels.Forward);

    private readonly Prefetcher _forFactor =
        new(newton, layout.Defects..layout.Gaps, layout.RightSide..layout.Slopes, layout.Jacobian..);

    private readonly Prefetcher _forBackward = new(
        newton, layout.Defects..layout.Gaps, layout.RightSide..layout.Slopes, layout.Jacobian..layout.Hessian,
        layout.NewtonRows..);

    private readonly Prefetcher _forForward =
        new(newton, ..layout.Slacks, layout.Defects..layout.Gaps, layout.Jacobian..layout.Hessian, layout.NewtonRows..);

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public bool FactorBack(int first, int intervals, ReadOnlySpan<double> regularization)
    {
        _factor.SetParameters(regularization);
        for (int i = 0; i < Dense.Triangle(layout.StateCount, 0); i++)
        {
            newton[intervals, kernels.CostToGoHessian + i] = newton[intervals, layout.Hessian + i];
        }

        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[intervals, kernels.CostToGoHessian + Dense.Triangle(i, i)] += regularization[i];
        }

        StartGradient(intervals);
        int firstControl = layout.StateCount;
        int end = layout.VariableCount;
        int firstPivot = kernels.InversePivot(firstControl);
        for (int stage = intervals - 1; stage >= first; stage--)
        {
            double* current = newton.Stage(stage);
            _forFactor.Fetch(stage - Ahead, intervals);
            _factor.Run(current, newton.Stage(stage + 1), null);
            int row = firstPivot;
            for (int control = firstControl; control < end; control++, row += control + 1)
            {
                if (current[row * StageTable.Width] is not (> 0 and < double.PositiveInfinity))
                {
                    return false;
                }
            }
        }

        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SweepBack(int first, int intervals)
    {
        StartGradient(intervals);
        for (int stage = intervals - 1; stage >= first; stage--)
        {
            _forBackward.Fetch(stage - Ahead, intervals);
            _backward.Run(newton.Stage(stage), newton.Stage(stage + 1), null);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void SweepForward(int first, int intervals)
    {
        for (int stage = first; stage < intervals; stage++)
        {
            _forForward.Fetch(stage + Ahead, intervals);
            _forward.Run(newton.Stage(stage), newton.Stage(stage + 1), null);
        }
    }

    public double CostToGoHessian(int stage, int row, int column) =>
        newton[stage, kernels.CostToGoHessian + Dense.Triangle(row, column)];

    public double CostToGoGradient(int stage, int state) => newton[stage, kernels.CostToGoGradient + state];

    private static KernelRunner Prepared(Kernel kernel)
    {
        var runner = new KernelRunner(kernel);
        runner.SetParameters([]);
        return runner;
    }

    private void StartGradient(int intervals)
    {
        for (int i = 0; i < layout.StateCount; i++)
        {
            newton[intervals, kernels.CostToGoGradient + i] = newton[intervals, layout.RightSide + i];
        }
    }
}
