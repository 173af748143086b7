namespace EpiMpc.Tests.Architecture;

/// <summary>Shows that the rules see what they forbid, however the use is written.</summary>
public sealed class PlantedViolationTests
{
    private const string Upper = """
        class Upper { public const int Size = 1; public static int Get() => 1; }
        enum Kind { First }
        interface IUpper;
        static class Extensions { public static int Twice(this int x) => 2 * x; }
        partial class Lower { static int Elsewhere() => 1; }
        """;

    [Theory]
    [InlineData("int F() => Upper.Size;", "Upper")]
    [InlineData("int F() => (int)Kind.First;", "Kind")]
    [InlineData("System.Func<int> F() => () => Upper.Get();", "Upper")]
    [InlineData("async System.Threading.Tasks.Task F() => await System.Threading.Tasks.Task.Delay(Upper.Get());", "Upper")]
    [InlineData("System.Collections.Generic.List<IUpper> _all;", "IUpper")]
    [InlineData("int F() => 1.Twice();", "Extensions.Twice")]
    [InlineData("int F() => Elsewhere();", "Lower.Elsewhere")]
    public void A_use_of_a_higher_layer_is_named(string member, string symbol)
    {
        Use[] uses = Uses(("core/Estimation/Lower.cs", $"partial class Lower {{\n{member} }}"), ("core/Control/Upper.cs", Upper));

        Assert.Equal(
            $"core/Estimation -> core/Control: core/Estimation/Lower.cs:2 uses {symbol}",
            Assert.Single(Rules.AgainstTheLayers(uses)));
    }

    [Theory]
    [InlineData("core/Studies", "core/Numerics/Inner", true)]
    [InlineData("core/Optimization", "core/Estimation", false)]
    [InlineData("core/Control", "core/Analysis", false)]
    [InlineData("core/Unlisted", "core/Numerics", false)]
    public void Only_the_arrows_of_the_design_are_allowed(string user, string used, bool isAllowed)
    {
        Use[] uses = Uses(($"{user}/A.cs", "class A : B;"), ($"{used}/B.cs", "class B;"));

        Assert.Equal(isAllowed, !Rules.AgainstTheLayers(uses).Any());
    }

    [Theory]
    [InlineData("core/X", "core/X/Inner", "core/X", "core/X", 1)]
    [InlineData("core/X", "core/Y", "core/Z", "core/X", 1)]
    [InlineData("core/X/One", "core/Y", "core/Y", "core/X/Two", 1)]
    [InlineData("core/X", "core/X/Inner", "core/Y", "core/Y", 0)]
    public void A_chain_of_uses_is_a_cycle_if_it_comes_back(string a, string b, string c, string d, int cycles)
    {
        Use[] uses = Uses(
            ($"{a}/A.cs", "class A : B;"),
            ($"{b}/B.cs", "class B : C;"),
            ($"{c}/C.cs", "class C : D;"),
            ($"{d}/D.cs", "class D;"));

        Assert.Equal(cycles, Rules.Cycles(uses).Count());
    }

    [Fact]
    public void A_reference_against_the_design_is_named() => Assert.Equal(
        "feeds -> reports", Assert.Single(Rules.ForbiddenReferences([new("feeds", "", ["client", "core", "reports"], [])])));

    [Theory]
    [InlineData("class A;", 1, 1)]
    [InlineData("class A { EpiMpc.Scenarios.Scenario _public; }", 0, 1)]
    [InlineData("class A { int _internal = EpiMpc.Scenarios.Limits.States; }", 0, 0)]
    public void A_reference_or_a_friend_that_is_not_needed_is_named(string source, int references, int friends)
    {
        Project reports = Project.Named("reports");
        Project core = Project.Named("core") with { Friends = [reports.Assembly] };
        Use[] uses = SourceReader.Uses(reports, [("reports/A.cs", source)]);

        Assert.Equal(references, Rules.UnusedReferences([reports], uses).Count());
        Assert.Equal(friends, Rules.UnusedFriends([core], uses).Count());
    }

    [Fact]
    public void A_name_that_cannot_be_bound_is_an_error() =>
        Assert.Throws<AggregateException>(() => Uses(("core/A.cs", "class A { Unknown _field; }")));

    private static Use[] Uses(params (string Path, string Text)[] files) => SourceReader.Uses(Project.Named("core"), files);
}
