using System.CommandLine;
using System.CommandLine.Help;
using System.Runtime.InteropServices;
using EpiMpc.Scenarios;
using EpiMpc.Studies.Sharding;

namespace EpiMpc.CommandLine;

/// <summary>Runs a command line, and turns whatever goes wrong into one line on standard error and an exit code.</summary>
internal static class CommandRunner
{
    /// <summary>
    /// Serves as a program's <c>Main</c>. A first Ctrl-C or SIGTERM cancels the command; a second ends the process.
    /// </summary>
    public static async Task<int> RunAsync(Command root, string[] arguments)
    {
        using var stop = new CancellationTokenSource();
        bool isTerminated = false;
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal);
        int code = await RunAsync(root, arguments, Console.Out, Console.Error, stop.Token);
        return code == ExitCode.Interrupted && isTerminated ? ExitCode.Terminated : code;

        void OnSignal(PosixSignalContext context)
        {
            isTerminated = context.Signal == PosixSignal.SIGTERM;
            context.Cancel = !stop.IsCancellationRequested;
            _ = stop.CancelAsync();
        }
    }

    /// <summary>Actions find the two writers in <see cref="ParseResult.InvocationConfiguration"/>.</summary>
    public static async Task<int> RunAsync(
        Command root, string[] arguments, TextWriter output, TextWriter error, CancellationToken cancellation)
    {
        if (!root.Options.OfType<HelpOption>().Any())
        {
            root.Options.Add(new HelpOption());
            root.Options.Add(new VersionOption());
        }

        try
        {
            // A file whose name starts with @ is a file, not a list of further arguments.
            ParseResult parsed = root.Parse(arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
            ParseErrors.ThrowIfAny(parsed);
            var configuration = new InvocationConfiguration
            {
                Output = output,
                Error = error,
                EnableDefaultExceptionHandler = false,
                ProcessTerminationTimeout = null,
            };
            return await parsed.InvokeAsync(configuration, cancellation);
        }
        catch (Exception exception)
        {
            (int code, string message) = Explain(exception, cancellation);
            await error.WriteLineAsync($"error: {UserText.Escape(message)}");
            return code;
        }
    }

    private static (int Code, string Message) Explain(Exception exception, CancellationToken cancellation) => exception switch
    {
        OperationCanceledException when cancellation.IsCancellationRequested => (ExitCode.Interrupted, "interrupted"),
        CommandException known => (known.Code, known.Message),
        ScenarioException or JournalException or InputException => (ExitCode.BadInput, exception.Message),
        NoSolutionException => (ExitCode.NoSolution, exception.Message),
        IOException or UnauthorizedAccessException => (ExitCode.Failure, exception.Message),
        _ => (ExitCode.Failure, $"unexpected {exception.GetType().Name}: {exception.Message}"),
    };
}
