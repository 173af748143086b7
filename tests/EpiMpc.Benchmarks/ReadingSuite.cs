using System.Diagnostics;
using EpiMpc.CommandLine;
using EpiMpc.Feeds.Reading;
using EpiMpc.Feeds.Reading.Input;

namespace EpiMpc.Benchmarks;

internal sealed record ReadingResult(
    string Name, double Seconds, double SmallPeakMb, double LargePeakMb, double Ratio, double Limit, bool Met);

/// <summary>The peak memory of the process after selecting the same rows from 10 MB, and then from 100 MB.</summary>
internal static class ReadingSuite
{
    private const int Days = 1000, Megabyte = 1_000_000;
    private const double MostGrowth = 1.25;

    public static Suite Suite { get; } = new("reading", "Memory taken to read a series from a large file.",
    [
        new("csv", "reading", cancellation => [Measure("csv", cancellation)]),
        new("json", "reading", cancellation => [Measure("json", cancellation)]),
    ]);

    private static ReadingResult Measure(string format, CancellationToken cancellation)
    {
        // The collector lets garbage pile up to a fixed budget, which the first reading of 10 MB may not reach.
        Read(format, 10, cancellation);
        (_, double small) = Read(format, 10, cancellation);
        (double seconds, double large) = Read(format, 100, cancellation);
        return new ReadingResult(format, seconds, small, large, large / small, MostGrowth, large <= MostGrowth * small);
    }

    private static (double Seconds, double PeakMb) Read(string format, int megabytes, CancellationToken cancellation)
    {
        string path = Path.GetTempFileName();
        try
        {
            Write(path, format == "json", megabytes);
            using var source = new Source(path);
            long start = Stopwatch.GetTimestamp();
            Series series = SeriesReader.ReadAsync(source, new ReadOptions { Where = ["place=P7"] }, cancellation)
                .GetAwaiter().GetResult();
            using var self = Process.GetCurrentProcess();
            return series.Points.Sum(point => point.Value) == 7 * Days
                ? (Stopwatch.GetElapsedTime(start).TotalSeconds, (double)self.PeakWorkingSet64 / Megabyte)
                : throw new CommandException("the series was misread", ExitCode.Failure);
        }
        finally
        {
            File.Delete(path);
        }
    }

    private static void Write(string path, bool isJson, int megabytes)
    {
        using var file = new StreamWriter(path);
        file.Write(isJson ? "[" : "date,place,area,cases");
        for (int place = 0; file.BaseStream.Position < megabytes * Megabyte; place++)
        {
            for (int day = 0; day < Days; day++)
            {
                DateOnly date = new DateOnly(2020, 1, 1).AddDays(day);
                file.Write(isJson
                    ? $$"""{{(place + day > 0 ? "," : "")}}{"date":"{{date:O}}","place":"P{{place}}","cases":{{place}}}"""
                    : $"\n{date:O},P{place},Northern Highlands,{place}");
            }
        }

        file.Write(isJson ? "]" : "");
    }
}
