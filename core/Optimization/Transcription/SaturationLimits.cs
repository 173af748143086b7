using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// How far an implicit step and its Newton iterations may go, in each lane, without passing over one of the model's
/// <see cref="Saturations"/>. Beyond one the equations have a second solution, in which a supply never runs out.
/// </summary>
internal sealed unsafe class SaturationLimits
{
    // At its present speed an argument falls by at most this share in one step, so a supply runs out over many short ones.
    private const double MaxFall = 0.7;

    // An argument that has come down to this share of its start or of its correction really does reach zero.
    private const double CrossingShare = 1e-8;

    private readonly SaturationKernels _kernels;
    private readonly KernelRunner _arguments;
    private readonly KernelRunner _speeds;
    private readonly AlignedBuffer _memory;
    private readonly Lanes* _atStart;
    private readonly Lanes* _here;
    private readonly Lanes* _other;
    private readonly double[] _sides;

    public SaturationLimits(SaturationKernels kernels)
    {
        _kernels = kernels;
        _arguments = new KernelRunner(kernels.Arguments);
        _speeds = new KernelRunner(kernels.Speeds);
        _memory = new AlignedBuffer(3 * kernels.Count * StageTable.Width);
        _atStart = (Lanes*)_memory.Start;
        _here = _atStart + kernels.Count;
        _other = _here + kernels.Count;
        _sides = new double[kernels.Count];
    }

    public void SetParameters(ReadOnlySpan<double> parameters)
    {
        _arguments.SetParameters(parameters);
        _speeds.SetParameters(parameters);
    }

    /// <summary>Notes the arguments at the start of a block's intervals. The first block must come before the others.</summary>
    /// <returns>All bits set in the lanes that start beyond a pole, as seen from the initial state.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Lanes Begin(Lanes* point, Lanes* iterate, bool isFirstBlock)
    {
        _arguments.Run((double*)point, (double*)iterate, (double*)_atStart);
        Lanes isBeyond = default;
        for (int a = 0; a < _sides.Length; a++)
        {
            _sides[a] = isFirstBlock && _kernels.IsPole[a] ? _atStart[a][0] : _sides[a];
            isBeyond |= Vector512.LessThan(_atStart[a] * _sides[a], Lanes.Zero);
        }

        return isBeyond;
    }

    /// <summary>The longest step from a point. It is continuous in the point, and so is the end of the interval.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Lanes LongestStep(Lanes* point, Lanes* iterate)
    {
        _arguments.Run((double*)point, (double*)iterate, (double*)_here);
        _speeds.Run((double*)point, (double*)iterate, (double*)_other);
        Lanes longest = Vector512.Create(double.PositiveInfinity);
        for (int a = 0; a < _sides.Length; a++)
        {
            Lanes room = (Vector512.Abs(_here[a]) * MaxFall) + (Vector512.Abs(_atStart[a]) * CrossingShare);
            Lanes step = room / Vector512.Abs(_other[a]);
            Lanes limits = Vector512.LessThan(_here[a] * _other[a], Lanes.Zero) & Vector512.LessThan(step, longest);
            longest = Vector512.ConditionalSelect(limits, step, longest);
        }

        return longest;
    }

    /// <summary>The share of a Newton correction between two points that may be taken.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public Lanes SafeShare(Lanes* from, Lanes* to, Lanes* iterate)
    {
        _arguments.Run((double*)from, (double*)iterate, (double*)_here);
        _arguments.Run((double*)to, (double*)iterate, (double*)_other);
        Lanes share = Lanes.One;
        for (int a = 0; a < _sides.Length; a++)
        {
            Lanes toZero = _here[a] / (_here[a] - _other[a]);
            Lanes safe = toZero * (1 - Saturations.KeptShare);
            Lanes limits = Vector512.GreaterThan(toZero, Vector512.Create(CrossingShare)) & Vector512.LessThan(safe, share);
            share = Vector512.ConditionalSelect(limits, safe, share);
        }

        return share;
    }
}
