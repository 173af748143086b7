namespace EpiMpc.Scenarios;

/// <summary>A scenario, or an option that changes one, is wrong. The message names the place and the cause.</summary>
public sealed class ScenarioException : Exception
{
    internal ScenarioException(string origin, int line, string cause, bool isOverLimit = false)
        : base($"{UserText.Escape(origin)}{(line > 0 ? $":{line}" : "")}: {cause}")
    {
        Origin = origin;
        Line = line;
        IsOverLimit = isOverLimit;
    }

    /// <summary>The file, built-in scenario or option at fault.</summary>
    public string Origin { get; }

    /// <summary>The line at fault, from 1; 0 where no line applies.</summary>
    public int Line { get; }

    /// <summary>The input is well formed but larger than <see cref="Limits"/> allows.</summary>
    internal bool IsOverLimit { get; }
}
