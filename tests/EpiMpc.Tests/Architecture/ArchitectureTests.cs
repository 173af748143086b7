namespace EpiMpc.Tests.Architecture;

/// <summary>Holds the sources to the design. A type belongs to the folder of its file, whatever its namespace.</summary>
public sealed class ArchitectureTests
{
    private static readonly Lazy<Use[]> Uses = new(() => [.. Project.All.SelectMany(SourceReader.Uses)]);

    [Fact]
    public void The_layers_of_the_core_use_only_those_below_them() => AssertNone(Rules.AgainstTheLayers(Uses.Value));

    [Fact]
    public void Projects_refer_only_to_those_below_them() => AssertNone(Rules.ForbiddenReferences(Project.All));

    [Fact]
    public void Projects_refer_only_to_those_that_they_use() => AssertNone(Rules.UnusedReferences(Project.All, Uses.Value));

    [Fact]
    public void Projects_open_their_internals_only_to_those_that_use_them() =>
        AssertNone(Rules.UnusedFriends(Project.All, Uses.Value));

    [Fact]
    public void No_folders_use_each_other() => AssertNone(Rules.Cycles(Uses.Value));

    [Theory]
    [InlineData("controller/Runs")]
    [InlineData("controller/Storage")]
    public void Runs_and_storage_know_nothing_of_the_edges(string folder)
    {
        string[] edges = ["Grpc.", "Microsoft.AspNetCore.", "System.CommandLine.", "EpiMpc.CommandLine."];
        Use[] uses = [.. Uses.Value.Where(use => use.IsUnder(folder))];

        Assert.NotEmpty(uses);
        AssertNone(Rules.Examples(uses.Where(use => edges.Any(edge => IsIn(use, edge)))));
    }

    [Fact]
    public void Only_its_own_folder_and_the_composition_root_know_of_SQLite()
    {
        Use[] outside = [.. Uses.Value.Where(use => !use.File.Contains("/Sqlite/", StringComparison.Ordinal))];
        IEnumerable<Use> ofTheStore = outside.Where(use => use.Symbol.Contains(".Sqlite.", StringComparison.Ordinal));

        AssertNone(Rules.Examples(outside.Where(use => IsIn(use, "Microsoft.Data.Sqlite.") || IsIn(use, "SQLitePCL."))));
        AssertNone(Rules.Examples(ofTheStore.Where(use => use.Folder != "controller")));
    }

    [Fact]
    public void Only_its_own_folder_and_the_composition_root_know_of_PostgreSQL()
    {
        Use[] outside = [.. Uses.Value.Where(use => !use.File.Contains("/Postgres/", StringComparison.Ordinal))];
        IEnumerable<Use> ofTheStore = outside.Where(use => use.Symbol.Contains(".Postgres.", StringComparison.Ordinal));

        AssertNone(Rules.Examples(outside.Where(use => IsIn(use, "Npgsql"))));
        AssertNone(Rules.Examples(ofTheStore.Where(use => use.Folder != "controller")));
    }

    private static bool IsIn(Use use, string space) => use.Symbol.StartsWith(space, StringComparison.Ordinal);

    private static void AssertNone(IEnumerable<string> violations)
    {
        string report = string.Join('\n', violations);
        Assert.True(report.Length == 0, report);
    }
}
