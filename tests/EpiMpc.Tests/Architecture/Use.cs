namespace EpiMpc.Tests.Architecture;

/// <summary>One place at which a source file names a type or a member. Paths start at the repository's root.</summary>
/// <param name="File">The file that names it.</param>
/// <param name="Line">The line in that file, from 1.</param>
/// <param name="Symbol">The full name of the type or member.</param>
/// <param name="Assembly">The assembly that declares it.</param>
/// <param name="Target">The folder that declares it, or null if that is in another assembly.</param>
/// <param name="IsPublic">Whether any assembly could use it.</param>
internal sealed record Use(string File, int Line, string Symbol, string Assembly, string? Target, bool IsPublic)
{
    public string Folder { get; } = FolderOf(File);

    public string Project => File[..File.IndexOf('/')];

    public static string FolderOf(string file) => file[..file.LastIndexOf('/')];

    public bool IsUnder(string folder) => File.StartsWith($"{folder}/", StringComparison.Ordinal);

    public override string ToString() => $"{Folder} -> {Target ?? Assembly}: {File}:{Line} uses {Symbol}";
}
