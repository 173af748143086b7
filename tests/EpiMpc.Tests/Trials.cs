namespace EpiMpc.Tests;

/// <summary>The longest tests repeat in full with <c>EPIMPC_THOROUGH=1</c>, as in CI, and otherwise a fifth as often.</summary>
internal static class Trials
{
    public static int OutOf(int all) => Environment.GetEnvironmentVariable("EPIMPC_THOROUGH") == "1" ? all : all / 5;
}
