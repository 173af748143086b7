namespace EpiMpc.CommandLine;

/// <summary>What every program tells the shell.</summary>
internal static class ExitCode
{
    public const int Done = 0;
    public const int Failure = 1;
    public const int BadInput = 2;
    public const int NoSolution = 3;

    /// <summary>What a shell reports for a program that Ctrl-C ended.</summary>
    public const int Interrupted = 130;

    /// <summary>What a shell reports for a program that SIGTERM ended.</summary>
    public const int Terminated = 143;
}
