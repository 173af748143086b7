namespace EpiMpc.Scenarios;

/// <summary>Sizes past which input is refused at once, so that nothing runs out of time, stack or memory.</summary>
internal static class Limits
{
    public const int FileBytes = 1 << 20;
    public const int States = 256;
    public const int Controls = 64;
    public const int Constraints = 256;
    public const int Parameters = 10_000;
    public const int Definitions = 4_096;
    public const int NameLength = NearestName.LongestName;
    public const int YamlNesting = 16;
    public const int DeadlineSeconds = 86_400;
    public const int RobustScenarios = 256;

    /// <summary>This bounds the observations, and also the series of a feed.</summary>
    public const int Series = 256;

    public const int Intervals = 100_000;

    /// <summary>The levels of one control. With more, it is better taken as continuous.</summary>
    public const int Levels = 64;

    /// <summary>Memory follows the intervals times the square of the number of states and controls.</summary>
    public const long ProblemSize = 50_000_000;

    /// <summary>The calls of <c>peak</c>, <c>integral</c> and <c>at</c>, each of which is a state to the solver.</summary>
    public const int Functionals = 64;

    public const int Drifts = 64;

    /// <summary>The quantiles of a beta or gamma distribution lose accuracy beyond this shape.</summary>
    public const int Shape = 10_000;
}
