namespace EpiMpc.Tests.Architecture;

/// <summary>The design's rules. Each returns its violations, with one example for each pair of folders.</summary>
internal static class Rules
{
    /// <summary>A layer of the core may use those that are listed for it, and all that they may use.</summary>
    private static readonly Dictionary<string, string[]> Layers = new()
    {
        ["core"] = [],
        ["core/Numerics"] = ["core"],
        ["core/Expressions"] = ["core/Numerics"],
        ["core/Scenarios"] = ["core/Expressions"],
        ["core/Simulation"] = ["core/Scenarios"],
        ["core/Optimization"] = ["core/Simulation"],
        ["core/Estimation"] = ["core/Simulation"],
        ["core/Analysis"] = ["core/Optimization"],
        ["core/Control"] = ["core/Optimization", "core/Estimation"],
        ["core/Studies"] = ["core/Control"],
    };

    /// <summary>A project may use those that are listed for it, and all that they may use.</summary>
    private static readonly Dictionary<string, string[]> Projects = new()
    {
        ["core"] = [],
        ["proto"] = ["core"],
        ["reports"] = ["core"],
        ["command-line"] = ["core"],
        ["client"] = ["proto", "command-line"],
        ["plant-sim"] = ["client"],
        ["feeds"] = ["client"],
        ["controller"] = ["proto", "reports", "command-line"],
        ["cli"] = ["controller", "feeds", "plant-sim"],
    };

    public static IEnumerable<string> AgainstTheLayers(IEnumerable<Use> uses) => Examples(
        uses.Where(use => use is { Project: "core", Target: { } target } && !MayUse(Layers, Layer(use.Folder), Layer(target))));

    public static IEnumerable<string> ForbiddenReferences(IEnumerable<Project> projects) =>
        from project in projects
        from reference in project.References
        where !MayUse(Projects, project.Name, reference)
        select $"{project.Name} -> {reference}";

    public static IEnumerable<string> UnusedReferences(IEnumerable<Project> projects, Use[] uses) =>
        from project in projects
        from reference in project.References.Select(Project.Named)
        where !uses.Any(use => use.Project == project.Name && use.Assembly == reference.Assembly)
        select $"{project.Name} refers to {reference.Name}, but uses nothing of it";

    /// <summary>The tests and the benchmarks are not part of the product, so any project may open itself to them.</summary>
    public static IEnumerable<string> UnusedFriends(IEnumerable<Project> projects, Use[] uses) =>
        from project in projects
        let users = uses.Where(use => use.Assembly == project.Assembly && !use.IsPublic)
            .Select(use => Project.Named(use.Project).Assembly)
        from friend in project.Friends.Except([.. users, "EpiMpc.Tests", "EpiMpc.Benchmarks"])
        select $"{project.Name} opens its internals to {friend}, which uses none";

    /// <summary>Finds cycles among single folders, and among neighbouring folders taken with all that is under them.</summary>
    public static IEnumerable<string> Cycles(IEnumerable<Use> uses)
    {
        ILookup<string, Arrow> arrows = uses.Where(use => use.Target is not null && use.Target != use.Folder)
            .SelectMany(Arrows).DistinctBy(arrow => (arrow.From, arrow.To)).ToLookup(arrow => arrow.From);
        return arrows.SelectMany(group => group).Select(arrow => ShortestCycle(arrows, arrow)).OfType<Arrow[]>()
            .OrderBy(cycle => cycle.Length)
            .DistinctBy(cycle => string.Join(' ', cycle.Select(arrow => arrow.Example.ToString()).Order()))
            .Select(cycle => $"a cycle:{string.Concat(cycle.Select(arrow => $"\n    {arrow.Example}"))}");
    }

    public static IEnumerable<string> Examples(IEnumerable<Use> uses) =>
        uses.DistinctBy(use => (use.Folder, use.Target ?? use.Assembly)).Select(use => use.ToString());

    private static string Layer(string folder) => string.Join('/', folder.Split('/').Take(2));

    // What the design does not list may use nothing, so a new layer or project has to be given its place.
    private static bool MayUse(Dictionary<string, string[]> design, string user, string used) =>
        user == used || design.GetValueOrDefault(user, []).Any(lower => MayUse(design, lower, used));

    private static IEnumerable<Arrow> Arrows(Use use)
    {
        yield return new Arrow(use.Folder, use.Target!, use);
        string[] from = use.Folder.Split('/');
        string[] to = use.Target!.Split('/');
        int shared = from.AsSpan().CommonPrefixLength(to);
        if (shared < from.Length && shared < to.Length)
        {
            yield return new Arrow(Tree(from), Tree(to), use);
        }

        string Tree(string[] folder) => $"{string.Join('/', folder[..(shared + 1)])}/**";
    }

    /// <summary>Searches breadth first for a way back to where an arrow starts, and returns null if there is none.</summary>
    private static Arrow[]? ShortestCycle(ILookup<string, Arrow> arrows, Arrow first)
    {
        var paths = new Queue<Arrow[]>([[first]]);
        HashSet<string> reached = [first.To];
        while (paths.TryDequeue(out Arrow[]? path))
        {
            if (path[^1].To == first.From)
            {
                return path;
            }

            foreach (Arrow next in arrows[path[^1].To].Where(arrow => reached.Add(arrow.To)))
            {
                paths.Enqueue([.. path, next]);
            }
        }

        return null;
    }

    private sealed record Arrow(string From, string To, Use Example);
}
