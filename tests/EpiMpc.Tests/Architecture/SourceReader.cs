using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace EpiMpc.Tests.Architecture;

/// <summary>
/// Finds what each source file uses, by binding its names with the compiler. An assembly would not do, because it keeps no
/// trace of constants and enum values, nor of the file that declares an interface.
/// </summary>
internal static class SourceReader
{
    private static readonly SymbolDisplayFormat FullName = new(
        typeQualificationStyle: SymbolDisplayTypeQualificationStyle.NameAndContainingTypesAndNamespaces,
        memberOptions: SymbolDisplayMemberOptions.IncludeContainingType);

    // The tests depend on every project, so they can load all that any project refers to.
    private static readonly Dictionary<string, PortableExecutableReference> Assemblies =
        ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
            .DistinctBy(Path.GetFileNameWithoutExtension)
            .ToDictionary(file => Path.GetFileNameWithoutExtension(file), file => MetadataReference.CreateFromFile(file));

    public static Use[] Uses(Project project)
    {
        Checkout checkout = Checkout.Current;
        IEnumerable<string> written = Directory.GetFileSystemEntries(checkout.PathOf(project.Name))
            .Where(entry => Path.GetFileName(entry) is not ("bin" or "obj")).SelectMany(SourceFiles);
        return Uses(
            project,
            written.Concat(SourceFiles(checkout.Intermediates(project.Name)))
                .Select(file => (Path.GetRelativePath(checkout.Root, file).Replace('\\', '/'), File.ReadAllText(file))));
    }

    /// <summary>Returns the first use of each symbol in each file. Generated files are compiled, but not searched.</summary>
    public static Use[] Uses(Project project, IEnumerable<(string Path, string Text)> files)
    {
        string[] unseen = [.. Project.All.Except(project.Dependencies()).Select(other => other.Assembly), "EpiMpc.Tests"];
        var compilation = CSharpCompilation.Create(
            project.Assembly,
            files.OrderBy(file => file.Path, StringComparer.Ordinal)
                .Select(file => CSharpSyntaxTree.ParseText(file.Text, path: file.Path)),
            Assemblies.Where(assembly => !unseen.Contains(assembly.Key)).Select(assembly => assembly.Value),
            new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary, allowUnsafe: true));
        return
        [
            .. compilation.SyntaxTrees.Where(tree => !IsGenerated(tree)).AsParallel().AsOrdered()
                .SelectMany(tree => Uses(compilation.GetSemanticModel(tree))),
        ];
    }

    private static IEnumerable<string> SourceFiles(string entry) => Directory.Exists(entry)
        ? Directory.GetFiles(entry, "*.cs", SearchOption.AllDirectories)
        : new[] { entry }.Where(file => Path.GetExtension(file) == ".cs");

    private static bool IsGenerated(SyntaxTree tree) => tree.FilePath.Contains("/obj/", StringComparison.Ordinal);

    private static IEnumerable<Use> Uses(SemanticModel model)
    {
        var seen = new HashSet<ISymbol>(SymbolEqualityComparer.Default);
        foreach (SyntaxNode node in model.SyntaxTree.GetRoot().DescendantNodes()
            .Where(node => node is SimpleNameSyntax or BaseObjectCreationExpressionSyntax))
        {
            if (Bind(model, node) is { } symbol && seen.Add(symbol))
            {
                int line = node.GetLocation().GetLineSpan().StartLinePosition.Line + 1;
                string name = symbol.ToDisplayString(FullName);
                yield return new Use(
                    node.SyntaxTree.FilePath, line, name, symbol.ContainingAssembly.Name, FolderOf(symbol), IsPublic(symbol));
            }
        }
    }

    /// <summary>Returns the type or member that a name stands for, and null for a namespace, a local or the like.</summary>
    private static ISymbol? Bind(SemanticModel model, SyntaxNode node)
    {
        SymbolInfo info = model.GetSymbolInfo(node);
        ISymbol? symbol = info.Symbol ?? info.CandidateSymbols.FirstOrDefault();

        // A name that is not understood could hide any use. The keywords `nameof`, `notnull` and `_` have no symbol.
        if (symbol is null && model.GetTypeInfo(node).Type is IErrorTypeSymbol && model.GetDiagnostics(node.Span)
            .FirstOrDefault(diagnostic => diagnostic.Severity == DiagnosticSeverity.Error) is { } error)
        {
            throw new InvalidOperationException($"The sources differ from the build, or do not compile: {error}");
        }

        return symbol switch
        {
            { ContainingAssembly: null } or { ContainingType.IsAnonymousType: true } => null,
            INamedTypeSymbol { IsAnonymousType: true } or IFieldSymbol { ContainingType.IsTupleType: true } => null,
            IMethodSymbol { MethodKind: MethodKind.LocalFunction } => null,
            IMethodSymbol { ReducedFrom: { } extension } => extension.OriginalDefinition,
            INamedTypeSymbol or IMethodSymbol or IPropertySymbol or IFieldSymbol or IEventSymbol => symbol.OriginalDefinition,
            _ => null,
        };
    }

    // A member belongs to the file that declares it, and a partial type to the file that has its name.
    private static string? FolderOf(ISymbol symbol)
    {
        SyntaxTree? home = symbol.Locations.Select(location => location.SourceTree).OfType<SyntaxTree>()
            .OrderByDescending(tree => Path.GetFileNameWithoutExtension(tree.FilePath) == symbol.Name).FirstOrDefault();
        return home is null || IsGenerated(home) ? null : Use.FolderOf(home.FilePath);
    }

    private static bool IsPublic(ISymbol symbol) =>
        symbol.DeclaredAccessibility is not (Accessibility.Internal or Accessibility.ProtectedAndInternal)
        && symbol is not IPropertySymbol { GetMethod.DeclaredAccessibility: Accessibility.Internal }
        && (symbol.ContainingType is null || IsPublic(symbol.ContainingType));
}
