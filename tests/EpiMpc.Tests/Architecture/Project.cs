using System.Xml.Linq;

namespace EpiMpc.Tests.Architecture;

/// <summary>What a project file of the product declares. A project is named by its folder.</summary>
/// <param name="Name">The project's folder.</param>
/// <param name="Assembly">The name of its assembly.</param>
/// <param name="References">The projects that it refers to directly.</param>
/// <param name="Friends">The assemblies that may see its internals.</param>
internal sealed record Project(string Name, string Assembly, string[] References, string[] Friends)
{
    public static Project[] All { get; } =
    [
        .. Directory.GetDirectories(Checkout.Current.Root).SelectMany(folder => Directory.GetFiles(folder, "*.csproj"))
            .Select(Read),
    ];

    public static Project Named(string name) => All.Single(project => project.Name == name);

    /// <summary>The projects that it refers to, directly or through others.</summary>
    public IEnumerable<Project> Dependencies() =>
        References.Select(Named).SelectMany(project => project.Dependencies().Prepend(project)).Distinct();

    private static Project Read(string file)
    {
        var xml = XDocument.Load(file);
        var shared = XDocument.Load(Checkout.Current.PathOf("Directory.Build.props"));
        return new Project(
            FolderOf(file),
            xml.Descendants("AssemblyName").SingleOrDefault()?.Value ?? Path.GetFileNameWithoutExtension(file),
            [.. Items("ProjectReference").Select(FolderOf)],
            [.. Items("InternalsVisibleTo")]);

        IEnumerable<string> Items(string kind) =>
            xml.Descendants(kind).Concat(shared.Descendants(kind))
                .SelectMany(item => item.Attribute("Include")!.Value.Split(';'));
    }

    private static string FolderOf(string file) => Path.GetFileName(Path.GetDirectoryName(file))!;
}
