using System.Diagnostics;
using System.Text.Json;
using EpiMpc.Benchmarks.Measuring;

namespace EpiMpc.Benchmarks.Structured;

/// <summary>A program that prints JSON, run to its end on one core.</summary>
internal sealed record PinnedProcess(JsonElement Output, double Milliseconds, double PeakBytes)
{
    // The system forgets a process's peak memory when it ends, so that is read this often.
    private static readonly TimeSpan Poll = TimeSpan.FromMilliseconds(10);

    public static PinnedProcess Run(ProcessStartInfo start, CancellationToken cancellation)
    {
        start.Environment["DOTNET_PROCESSOR_COUNT"] = "1";
        double peak = 0;
        (string output, TimeSpan elapsed) = Timing.Of(() => ChildProcess.Run(start, cancellation, Watch));
        return new PinnedProcess(JsonElement.Parse(output), elapsed.TotalMilliseconds, peak);

        void Watch(Process process)
        {
            try
            {
                if (OperatingSystem.IsLinux() || OperatingSystem.IsWindows())
                {
                    process.ProcessorAffinity = 1;
                }

                while (!process.WaitForExit(Poll))
                {
                    process.Refresh();
                    peak = Math.Max(peak, process.PeakWorkingSet64);
                }
            }
            catch (InvalidOperationException)
            {
                // The process ended between two looks at it.
            }
        }
    }
}
