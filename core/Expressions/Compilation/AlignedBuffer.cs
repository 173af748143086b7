using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Zeroed doubles that start on a cache line and never move. The collector frees them, so whoever uses
/// <see cref="Start"/> must keep the buffer reachable.
/// </summary>
internal sealed unsafe class AlignedBuffer
{
    private const int CacheLine = 64;
    private readonly double[] _storage;
    private readonly int _skipped;

    public AlignedBuffer(int length)
    {
        _storage = GC.AllocateArray<double>(checked(length + (CacheLine / sizeof(double))), pinned: true);
        nint address = (nint)Unsafe.AsPointer(ref MemoryMarshal.GetArrayDataReference(_storage));
        _skipped = (int)((-address & (CacheLine - 1)) / sizeof(double));
        Start = (double*)address + _skipped;
        Length = length;
    }

    public double* Start { get; }

    public int Length { get; }

    public Span<double> Span => _storage.AsSpan(_skipped, Length);
}
