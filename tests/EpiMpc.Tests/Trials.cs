using System.Globalization;
using CsCheck;

namespace EpiMpc.Tests;

/// <summary>
/// How much is tested. <c>EPIMPC_THOROUGH=1</c>, as in CI, adds the long tests. <c>EPIMPC_THOROUGH=2</c> adds the longest, and
/// repeats random trials five times as often. <c>EPIMPC_SEED</c>, a whole number, gives the properties other cases.
/// </summary>
internal static class Trials
{
    public static bool AreThorough => Level is "1" or "2";

    public static bool AreExhaustive => Level is "2";

    private static string? Level => Environment.GetEnvironmentVariable("EPIMPC_THOROUGH");

    private static string Seed => Environment.GetEnvironmentVariable("EPIMPC_SEED") ?? "1";

    public static int OutOf(int all) => AreExhaustive ? all : all / 5;

    /// <summary>For a test that starts many processes, and cannot be shortened.</summary>
    public static void SkipUnlessThorough() => Skip.IfNot(AreThorough, "It is long, so it needs EPIMPC_THOROUGH=1, as in CI.");

    public static void SkipUnlessExhaustive() => Skip.IfNot(AreExhaustive, "It takes a minute, so it needs EPIMPC_THOROUGH=2.");

    public static PCG NewRandom() => new(stream: 1, ulong.Parse(Seed, CultureInfo.InvariantCulture));

    /// <summary>
    /// Gives the same cases in every run, so a failure comes back without the seed that CsCheck prints. CsCheck's own
    /// <c>seed</c> fixes only the first case, and takes the rest from the clock.
    /// </summary>
    public static Gen<T> Seeded<T>(this Gen<T> cases) => new SeededCases<T>(cases, NewRandom());

    private sealed class SeededCases<T>(Gen<T> cases, PCG random) : Gen<T>
    {
        private readonly Lock _turn = new();

        public override T Generate(PCG pcg, Size? min, out Size size)
        {
            lock (_turn)
            {
                return cases.Generate(random, min, out size);
            }
        }
    }
}
