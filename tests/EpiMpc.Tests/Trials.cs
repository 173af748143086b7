namespace EpiMpc.Tests;

/// <summary>
/// How much is tested. <c>EPIMPC_THOROUGH=1</c>, as in CI, adds the long tests. <c>EPIMPC_THOROUGH=2</c> adds the longest, and
/// repeats random trials five times as often.
/// </summary>
internal static class Trials
{
    public static bool AreThorough => Level is "1" or "2";

    public static bool AreExhaustive => Level is "2";

    private static string? Level => Environment.GetEnvironmentVariable("EPIMPC_THOROUGH");

    public static int OutOf(int all) => AreExhaustive ? all : all / 5;

    /// <summary>For a test that starts many processes, and cannot be shortened.</summary>
    public static void SkipUnlessThorough() => Skip.IfNot(AreThorough, "It is long, so it needs EPIMPC_THOROUGH=1, as in CI.");

    public static void SkipUnlessExhaustive() => Skip.IfNot(AreExhaustive, "It takes a minute, so it needs EPIMPC_THOROUGH=2.");
}
