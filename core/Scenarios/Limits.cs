namespace EpiMpc.Scenarios;

/// <summary>Sizes past which input is refused at once, so that nothing runs out of time, stack or memory.</summary>
internal static class Limits
{
    public const int FileBytes = 1 << 20;
    public const int States = 50_000;
    public const int Controls = 20_000;
    public const int Constraints = 50_000;
    public const int Parameters = 200_000;
    public const int Definitions = 200_000;
    public const int Flows = 500_000;
    public const int NameLength = NearestName.LongestName;
    public const int YamlNesting = 16;
    public const int DeadlineSeconds = 86_400;
    public const int RobustScenarios = 256;

    /// <summary>This bounds the observations, and also the series of a feed.</summary>
    public const int Series = 20_000;

    /// <summary>The labels of one dimension, each of which usually has a state.</summary>
    public const int Labels = States;

    /// <summary>The elements of one parameter over several dimensions, zeros included, which are numbered in 32 bits.</summary>
    public const int MatrixSize = 2_000_000_000;

    /// <summary>The entries of all such parameters that may be other than zero. Each takes some thirty bytes.</summary>
    public const int MatrixEntries = 10_000_000;

    /// <summary>All of a scenario's tables as CSV, which stay in memory with it.</summary>
    public const int TableBytes = 64 << 20;

    /// <summary>The operations and names of all formulas once their indices are expanded.</summary>
    public const int ExpandedOperations = 4_000_000;

    /// <summary>The work of the solver and the estimators follows the cube of this size and of the next three.</summary>
    public const int DenseStates = 256;
    public const int DenseControls = 64;
    public const int DenseConstraints = 256;
    public const int DenseSeries = 256;

    public const int Intervals = 100_000;

    /// <summary>The levels of one control. With more, it is better taken as continuous.</summary>
    public const int Levels = 64;

    /// <summary>Memory follows the intervals times the square of the number of states and controls.</summary>
    public const long ProblemSize = 50_000_000;

    /// <summary>The calls of <c>peak</c>, <c>integral</c> and <c>at</c>, each of which is a state to the solver.</summary>
    public const int Functionals = 20_000;
    public const int DenseFunctionals = 64;

    public const int Drifts = 64;

    /// <summary>The quantiles of a beta or gamma distribution lose accuracy beyond this shape.</summary>
    public const int Shape = 10_000;
}
