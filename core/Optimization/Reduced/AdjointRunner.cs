using System.Runtime.CompilerServices;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Reduced;

/// <summary>An <see cref="AdjointPair"/> with one thread's parameters and point.</summary>
internal sealed class AdjointRunner
{
    private readonly KernelRunner _forward;
    private readonly KernelRunner _adjoint;
    private readonly double[] _point;
    private readonly double[] _gradient;
    private readonly int _arguments;

    public AdjointRunner(AdjointPair pair, int states, double[] parameters)
    {
        _forward = new KernelRunner(pair.Forward);
        _adjoint = new KernelRunner(pair.Adjoint);
        _forward.SetParameters(parameters);
        _adjoint.SetParameters(parameters);
        _arguments = pair.Arguments;
        _point = new double[pair.Arguments + 1 + pair.Outputs];
        _gradient = new double[states + pair.Arguments];
    }

    public Span<double> Arguments => _point.AsSpan(0, _arguments);

    public Span<double> Weights => _point.AsSpan(_arguments + 1);

    /// <summary>The gradient by the states, from the last <see cref="Differentiate"/>.</summary>
    public ReadOnlySpan<double> ByStates => _gradient.AsSpan(..^_arguments);

    public ReadOnlySpan<double> ByArguments => _gradient.AsSpan(^_arguments..);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Evaluate(double time, ReadOnlySpan<double> states, Span<double> outputs)
    {
        _point[_arguments] = time;
        _forward.Run(_point, outputs, states);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Differentiate(double time, ReadOnlySpan<double> states)
    {
        _point[_arguments] = time;
        _adjoint.Run(_point, _gradient, states);
    }
}
