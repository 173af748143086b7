using System.Diagnostics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace EpiMpc.Benchmarks.Measuring;

/// <summary>What the figures were measured on. The libraries are the numerical ones that a peer has loaded.</summary>
internal sealed record Machine(string Processor, int Cores, int VectorBits, string Runtime, string Libraries)
{
    private const string ProcessorFile = "/proc/cpuinfo";
    private static readonly string[] Numerical = ["ipopt", "dmumps", "blas", "mkl"];

    public static Machine Describe()
    {
        string? model = File.Exists(ProcessorFile)
            ? File.ReadLines(ProcessorFile).FirstOrDefault(line => line.StartsWith("model name", StringComparison.Ordinal))
            : null;
        using var process = Process.GetCurrentProcess();
        return new Machine(
            model?.Split(':', 2)[1].Trim() ?? RuntimeInformation.ProcessArchitecture.ToString(),
            Environment.ProcessorCount,
            Vector512.IsHardwareAccelerated ? 512 : Vector256.IsHardwareAccelerated ? 256 : 128,
            RuntimeInformation.FrameworkDescription,
            string.Join(' ', process.Modules.Cast<ProcessModule>().Select(module => module.ModuleName)
                .Where(name => Numerical.Any(name.Contains)).Distinct().Order()));
    }
}
