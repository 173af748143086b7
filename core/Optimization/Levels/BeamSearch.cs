using System.Collections.Immutable;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using EpiMpc.Simulation;

namespace EpiMpc.Optimization.Levels;

/// <summary>What one pass of the beam searches, and by what it is guided.</summary>
/// <param name="Varied">The controls that it chooses, in the scenario's order.</param>
/// <param name="Reference">The other controls, on the grid's intervals.</param>
/// <param name="Merit">Ranks the plans.</param>
/// <param name="Guide">Estimates the remaining cost.</param>
/// <param name="Width">How many partial plans go on from each stage.</param>
internal sealed record BeamPass(ControlChoices[] Varied, Schedule Reference, Merit Merit, RemainingCost Guide, int Width)
{
    /// <summary>A penalty up to this is taken to be unavoidable, so it counts against no partial plan.</summary>
    public double LeastPenalty { get; init; }

    /// <summary>A partial plan with a higher penalty cannot beat the best plan that is known.</summary>
    public double MostPenalty { get; init; } = double.PositiveInfinity;
}

/// <summary>A whole plan that the beam has found, with the penalty that its fixed steps gave.</summary>
internal sealed record Finalist(Schedule Schedule, double Penalty);

/// <summary>Searches the sequences of levels forward in time, a stage at a time.</summary>
/// <remarks>
/// <list type="number">
/// <item>Extend each partial plan by every choice that the rules allow, and simulate the stage.</item>
/// <item>Drop those whose violation so far is already above the best known plan's.</item>
/// <item>Rank the rest by their merit so far plus the estimate of their remaining cost.</item>
/// <item>If there are more than the width, thin them. A search that never has to is an enumeration.</item>
/// </list>
/// </remarks>
internal sealed class BeamSearch(SearchGrid grid, BatchSimulator simulator, BeamPass pass, CancellationToken cancellation)
{
    // Each change costs this share of a plan's cost, so that a tie goes to the plan with fewer changes.
    private const double ChangeTieBreak = 1e-7;

    private readonly NodeLayout _layout = simulator.Layout(pass.Varied.Length);
    private readonly BeamSelection _selection = new(simulator.Model.IsTargeted);
    private readonly Choice[][] _choices = Array.ConvertAll(pass.Varied, control => new Choice[control.Count]);
    private readonly int[] _counts = new int[pass.Varied.Length];
    private readonly List<int> _ranked = [];
    private readonly List<double> _keys = [];

    // For each stage and each node that went on from it, these are the node's choices and then its parent.
    private readonly List<double[]> _history = [];

    /// <summary>Whether no plan was dropped for want of room.</summary>
    public bool IsExhaustive { get; private set; } = true;

    /// <summary>The best plans, in order, each with other levels than those before it.</summary>
    public List<Finalist> Run(int wanted)
    {
        using var parents = new Generation(_layout);
        using var children = new Generation(_layout);
        parents.Add(simulator.Root(pass.Varied));
        for (int stage = 0; ; stage++)
        {
            Extend(parents, children, stage);
            simulator.Advance(children, stage, pass.Varied, pass.Reference, pass.Merit, cancellation);
            if (stage == grid.Stages - 1)
            {
                return Finalists(children, wanted);
            }

            Rank(children, grid.StartOf(stage + 1));
            if (_ranked.Count > pass.Width)
            {
                IsExhaustive = false;
                CollectionsMarshal.AsSpan(_keys).Sort(CollectionsMarshal.AsSpan(_ranked));
                _selection.Thin(children, _ranked, pass.Varied, pass.Width);
            }

            Keep(children, parents);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Extend(Generation parents, Generation children, int stage)
    {
        children.Clear();
        double tieBreak = ChangeTieBreak * pass.Merit.TypicalCost;
        for (int p = 0; p < parents.Count; p++)
        {
            Span<double> parent = parents[p];
            int combinations = 1;
            for (int v = 0; v < _counts.Length; v++)
            {
                var last = new Choice(parent[_layout.FirstValue + v], (int)parent[_layout.FirstStay + v]);
                _counts[v] = pass.Varied[v].Following(last, stage, _choices[v]);
                combinations *= _counts[v];
            }

            for (int combination = 0; combination < combinations; combination++)
            {
                Span<double> child = children.Add(parent);
                child[_layout.Parent] = p;
                int rest = combination;
                for (int v = 0; v < _counts.Length; v++)
                {
                    Choice choice = _choices[v][rest % _counts[v]];
                    rest /= _counts[v];
                    double change = Math.Abs(choice.Value - parent[_layout.FirstValue + v]);
                    child[_layout.Cost] += change > 0 ? tieBreak + (pass.Varied[v].ChangeCost * change) : 0;
                    child[_layout.FirstValue + v] = choice.Value;
                    child[_layout.FirstStay + v] = choice.BlocksToStay;
                }
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private double PenaltySoFar(ReadOnlySpan<double> node)
    {
        double penalty = node[_layout.Recovery];
        for (int c = 0; c < _layout.Paths; c++)
        {
            penalty += pass.Merit.Terms[c].Price * node[_layout.FirstViolation + c];
        }

        return penalty;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Rank(Generation nodes, double time)
    {
        pass.Guide.MoveTo(time);
        _ranked.Clear();
        _keys.Clear();
        for (int n = 0; n < nodes.Count; n++)
        {
            Span<double> node = nodes[n];
            double penalty = PenaltySoFar(node);
            double key = node[_layout.Cost] + double.MaxNative(penalty, pass.LeastPenalty) + pass.Guide.Of(node);
            if (penalty <= pass.MostPenalty && double.IsFinite(key))
            {
                _ranked.Add(n);
                _keys.Add(key);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Keep(Generation children, Generation parents)
    {
        parents.Clear();
        int length = _layout.Varied + 1;
        double[] records = new double[_ranked.Count * length];
        for (int n = 0; n < _ranked.Count; n++)
        {
            Span<double> node = parents.Add(children[_ranked[n]]);
            node.Slice(_layout.FirstValue, _layout.Varied).CopyTo(records.AsSpan(n * length));
            records[(n * length) + _layout.Varied] = node[_layout.Parent];
        }

        _history.Add(records);
    }

    private List<Finalist> Finalists(Generation nodes, int wanted)
    {
        double[] terminalCosts = new double[nodes.Count];
        double[] penalties = new double[nodes.Count];
        simulator.Finish(nodes, grid.Times[^1], pass.Merit, terminalCosts, penalties);
        List<(int Node, double Merit)> admissible = [];
        for (int node = 0; node < nodes.Count; node++)
        {
            penalties[node] += PenaltySoFar(nodes[node]);
            double merit = terminalCosts[node] + nodes[node][_layout.Cost] + penalties[node];
            if (double.IsFinite(merit) && penalties[node] <= pass.MostPenalty)
            {
                admissible.Add((node, merit));
            }
        }

        var best = new PriorityQueue<int, double>(admissible);
        List<Finalist> finalists = [];
        List<double[][]> found = [];
        while (finalists.Count < wanted && best.TryDequeue(out int n, out _))
        {
            double[][] choices = ChoicesOf(nodes[n]);
            if (!found.Exists(other => HaveSameLevels(other, choices)))
            {
                found.Add(choices);
                finalists.Add(new Finalist(ScheduleOf(choices), penalties[n]));
            }
        }

        return finalists;
    }

    private bool HaveSameLevels(double[][] first, double[][] second) =>
        pass.Varied.Index().All(each => !each.Item.IsStepwise || first[each.Index].AsSpan().SequenceEqual(second[each.Index]));

    /// <summary>For each varied control, its choice in each stage on the way to a node of the last.</summary>
    private double[][] ChoicesOf(ReadOnlySpan<double> last)
    {
        double[][] choices = SeriesArrays.Create(_layout.Varied, grid.Stages);
        ReadOnlySpan<double> values = last.Slice(_layout.FirstValue, _layout.Varied);
        int parent = (int)last[_layout.Parent];
        for (int stage = grid.Stages - 1; stage >= 0; stage--)
        {
            for (int v = 0; v < choices.Length; v++)
            {
                choices[v][stage] = values[v];
            }

            if (stage > 0)
            {
                values = _history[stage - 1].AsSpan(parent * (_layout.Varied + 1), _layout.Varied + 1);
                parent = (int)values[^1];
            }
        }

        return choices;
    }

    private Schedule ScheduleOf(double[][] choices)
    {
        ImmutableArray<ImmutableArray<double>> controls = pass.Reference.Controls;
        foreach ((int v, ControlChoices control) in pass.Varied.Index())
        {
            double[] values = [.. controls[control.Control]];
            for (int stage = 0; stage < grid.Stages; stage++)
            {
                for (int k = grid.FirstIntervals[stage]; k < grid.FirstIntervals[stage + 1]; k++)
                {
                    values[k] = control.Applied(choices[v][stage], values[k]);
                }
            }

            controls = controls.SetItem(control.Control, [.. values]);
        }

        return new Schedule(grid.Times, controls);
    }
}
