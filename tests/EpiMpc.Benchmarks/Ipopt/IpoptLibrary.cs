using System.Runtime.InteropServices;
using EpiMpc.CommandLine;

namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>IPOPT's C interface, <c>IpStdCInterface.h</c>. Reading truth values as bytes suits every version.</summary>
internal static unsafe partial class IpoptLibrary
{
    private const string Name = "ipopt";

    private static readonly string[] ThreadCounts =
        ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "SCOTCH_PTHREAD_NUMBER"];

    private static readonly Lazy<bool> IsLoaded = new(() =>
    {
        // The libraries read the C environment as they load, and .NET changes only its own copy of it.
        Array.ForEach(ThreadCounts, variable => SetEnvironment(variable, "1", overwrite: 1));
        KeepFreedMemory();
        return NativeLibrary.TryLoad(Name, typeof(IpoptLibrary).Assembly, null, out _);
    });

    /// <summary>Loads IPOPT, held to one thread.</summary>
    /// <exception cref="CommandException">It is not installed.</exception>
    public static void Require()
    {
        if (OperatingSystem.IsWindows() || !IsLoaded.Value)
        {
            throw new CommandException("IPOPT was not found; on Debian, install coinor-libipopt-dev", ExitCode.Failure);
        }
    }

    [LibraryImport(Name, EntryPoint = "CreateIpoptProblem")]
    public static partial nint Create(
        int variables, double[] lower, double[] upper, int constraints, double[] constraintLower, double[] constraintUpper,
        int jacobianEntries, int hessianEntries, int firstIndex,
        delegate* unmanaged<int, double*, byte, double*, nint, int> cost,
        delegate* unmanaged<int, double*, byte, int, double*, nint, int> constraintValues,
        delegate* unmanaged<int, double*, byte, double*, nint, int> gradient,
        delegate* unmanaged<int, double*, byte, int, int, int*, int*, double*, nint, int> jacobian,
        delegate* unmanaged<int, double*, byte, double, int, double*, byte, int, int*, int*, double*, nint, int> hessian);

    [LibraryImport(Name, EntryPoint = "FreeIpoptProblem")]
    public static partial void Free(nint problem);

    [LibraryImport(Name, EntryPoint = "AddIpoptStrOption", StringMarshalling = StringMarshalling.Utf8)]
    public static partial byte SetOption(nint problem, string name, string value);

    [LibraryImport(Name, EntryPoint = "AddIpoptNumOption", StringMarshalling = StringMarshalling.Utf8)]
    public static partial byte SetOption(nint problem, string name, double value);

    [LibraryImport(Name, EntryPoint = "AddIpoptIntOption", StringMarshalling = StringMarshalling.Utf8)]
    public static partial byte SetOption(nint problem, string name, int value);

    [LibraryImport(Name, EntryPoint = "SetIntermediateCallback")]
    public static partial byte OnIteration(
        nint problem,
        delegate* unmanaged<int, int, double, double, double, double, double, double, double, double, int, nint, int> callback);

    /// <returns>0 if it met the tolerance.</returns>
    [LibraryImport(Name, EntryPoint = "IpoptSolve")]
    public static partial int Solve(
        nint problem, [In, Out] double[] variables, double* constraintValues, out double cost, [In, Out] double[] multipliers,
        [In, Out] double[] lowerMultipliers, [In, Out] double[] upperMultipliers, nint userData);

    // MUMPS frees its workspace after each factorisation. Faulting those pages in again would cost IPOPT a fifth of its time.
    private static void KeepFreedMemory()
    {
        const int trimThreshold = -1, mostMappings = -4;
        if (NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "mallopt", out nint address))
        {
            var setOption = (delegate* unmanaged<int, int, int>)address;
            _ = setOption(trimThreshold, int.MaxValue);
            _ = setOption(mostMappings, 0);
        }
    }

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);
}
