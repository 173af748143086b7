namespace EpiMpc;

/// <summary>The input was valid, but no usable trajectory or plan came of it. The message says why.</summary>
public sealed class NoSolutionException : Exception
{
    internal NoSolutionException(string message)
        : base(message)
    {
    }
}
