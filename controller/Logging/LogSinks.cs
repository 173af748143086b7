using System.Globalization;
using EpiMpc.CommandLine;
using Serilog;
using Serilog.Core;
using Serilog.Events;
using Serilog.Formatting;
using Serilog.Formatting.Compact;
using Serilog.Formatting.Display;

namespace EpiMpc.Controller.Logging;

/// <summary>Where events go: lines for people on standard error, and lines of JSON in a file.</summary>
internal static class LogSinks
{
    private const long FileBytes = 100 << 20;
    private const int FilesKept = 10;

    /// <exception cref="CommandException">The log file cannot be written.</exception>
    public static Logger Open(LogEventLevel? consoleLevel, string? logFile, ILogEventSink? metrics)
    {
        LoggerConfiguration configuration = new LoggerConfiguration()
            .MinimumLevel.Override("Microsoft", LogEventLevel.Warning)
            .MinimumLevel.Override("Grpc", LogEventLevel.Warning)
            // It logs a failure to start with a stack trace, and then throws it to us, who report it in a line.
            .MinimumLevel.Override("Microsoft.Extensions.Hosting", LogEventLevel.Fatal)
            // It takes "not serving", the right answer during shutdown, for an error.
            .MinimumLevel.Override("Microsoft.Extensions.Diagnostics.HealthChecks", LogEventLevel.Fatal);

        if (metrics is not null)
        {
            configuration.WriteTo.Sink(metrics);
        }

        if (consoleLevel is { } level)
        {
            configuration.WriteTo.Console(new ConsoleFormatter(), level, standardErrorFromLevel: LogEventLevel.Verbose);
        }

        if (logFile is { } path)
        {
            RequireWritable(path);
            configuration.WriteTo.Fallible(
                sinks => sinks.File(
                    new CompactJsonFormatter(), path, fileSizeLimitBytes: FileBytes, shared: true, rollOnFileSizeLimit: true,
                    retainedFileCountLimit: FilesKept),
                new FailureNotice(path));
        }

        return configuration.CreateLogger();
    }

    // Serilog opens the file at the first event and never throws, which would hide a mistyped path.
    private static void RequireWritable(string path)
    {
        try
        {
            new FileInfo(path).Directory?.Create();
            File.Open(path, FileMode.Append, FileAccess.Write, FileShare.ReadWrite).Dispose();
        }
        catch (Exception exception) when (exception is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new CommandException($"cannot write the log file {path}: {exception.Message}");
        }
    }

    /// <summary>One line an event, whatever the event holds.</summary>
    private sealed class ConsoleFormatter : ITextFormatter
    {
        private readonly MessageTemplateTextFormatter _line =
            new("{Timestamp:HH:mm:ss} {Level:u3} {Message:lj}", CultureInfo.InvariantCulture);

        public void Format(LogEvent logEvent, TextWriter output)
        {
            using var line = new StringWriter(CultureInfo.InvariantCulture);
            _line.Format(logEvent, line);
            output.WriteLine(UserText.Escape(logEvent.Exception is { } cause ? $"{line} {cause.Message}" : line.ToString()));
        }
    }

    /// <summary>A full disk must not stop the control, nor pass unnoticed.</summary>
    private sealed class FailureNotice(string path) : ILoggingFailureListener
    {
        private bool _wasGiven;

        public void OnLoggingFailed(
            object sender, LoggingFailureKind kind, string message, IReadOnlyCollection<LogEvent>? events, Exception? exception)
        {
            if (!Interlocked.Exchange(ref _wasGiven, true))
            {
                string cause = exception?.Message ?? message;
                Console.Error.WriteLine(UserText.Escape($"warning: events are missing from {path}: {cause}"));
            }
        }
    }
}
