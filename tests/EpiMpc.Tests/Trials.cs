namespace EpiMpc.Tests;

/// <summary>The longest tests repeat in full with <c>EPIMPC_THOROUGH=1</c>, as in CI, and otherwise a fifth as often.</summary>
internal static class Trials
{
    public static bool AreThorough => Environment.GetEnvironmentVariable("EPIMPC_THOROUGH") == "1";

    public static int OutOf(int all) => AreThorough ? all : all / 5;

    /// <summary>For a test that starts many processes, and cannot be shortened.</summary>
    public static void SkipUnlessThorough() => Skip.IfNot(AreThorough, "It is long, so it needs EPIMPC_THOROUGH=1, as in CI.");
}
