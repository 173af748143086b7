namespace EpiMpc.Expressions;

/// <summary>
/// The nodes that some roots are made of, numbered with operands first. Its cost follows their number and not the graph's, so
/// a large model can afford one for each of its elements.
/// </summary>
internal readonly struct Subgraph
{
    // A node that is found by searching costs about as much as this many that are passed in a sweep or a table.
    private const int SearchCost = 32;

    // For each node of the graph, its position plus 1; null if the subgraph is small enough to be searched.
    private readonly int[]? _positions;

    public Subgraph(ExpressionGraph graph, ReadOnlySpan<Term> roots)
    {
        Nodes = graph.Reachable(roots);
        if (Nodes.Length > 0 && Nodes.Length > Nodes[^1] / SearchCost)
        {
            _positions = new int[Nodes[^1] + 1];
            for (int i = 0; i < Nodes.Length; i++)
            {
                _positions[Nodes[i]] = i + 1;
            }
        }
    }

    /// <summary>The ids, in rising order.</summary>
    public int[] Nodes { get; }

    /// <summary>Finds the nodes from the roots down. It gives up, with null, once a sweep of the graph would be faster.</summary>
    /// <param name="graph">The roots' graph.</param>
    /// <param name="roots">Where to start.</param>
    /// <param name="last">The highest id among them.</param>
    public static int[]? Search(ExpressionGraph graph, ReadOnlySpan<Term> roots, int last)
    {
        // A sweep of a small graph is over before a search has begun.
        int most = (last / SearchCost) - SearchCost;
        if (roots.Length > most)
        {
            return null;
        }

        HashSet<int> seen = [];
        List<int> found = [];
        foreach (Term root in roots)
        {
            Visit(root.Id);
        }

        for (int next = 0; next < found.Count; next++)
        {
            if (found.Count > most)
            {
                return null;
            }

            Visit(graph[found[next]].Left);
            Visit(graph[found[next]].Right);
        }

        found.Sort();
        return [.. found];

        void Visit(int id)
        {
            if (id >= 0 && seen.Add(id))
            {
                found.Add(id);
            }
        }
    }

    /// <summary>The position of a node among <see cref="Nodes"/>; negative if it is not there.</summary>
    public int PositionOf(int id)
    {
        if (_positions is null)
        {
            return Array.BinarySearch(Nodes, id);
        }

        return (uint)id < (uint)_positions.Length ? _positions[id] - 1 : -1;
    }
}
