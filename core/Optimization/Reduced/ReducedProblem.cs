using EpiMpc.Numerics;
using EpiMpc.Optimization.Planning;
using EpiMpc.Optimization.Robust;
using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// A tree's problem on one grid as a function of its decisions alone, since simulation gives the states. A single task is a tree
/// of one branch.
/// </summary>
internal sealed class ReducedProblem
{
    private readonly double[] _outputWeights;

    public ReducedProblem(ScenarioTree tree, Grid grid)
    {
        Tree = tree;
        Model = ShootingModel.Of(Scenario);
        double[] times = grid.Times(tree.Tasks[0].Start, tree.Tasks[0].LatestEnd);
        Space = new DecisionSpace(tree.Tasks, times, tree.SharedIntervals(grid));
        Branches = Array.ConvertAll(tree.Tasks, task => new Shooting(task, times, grid.Substeps.Count));
        _outputWeights = new double[Branches[0].Path.Outputs.Length];
    }

    public ScenarioTree Tree { get; }

    /// <summary>Stops the long parts of an iteration, which may take seconds.</summary>
    public CancellationToken Cancellation { get; init; }

    public Scenario Scenario => Tree.Tasks[0].Scenario;

    public ShootingModel Model { get; }

    public DecisionSpace Space { get; }

    public Shooting[] Branches { get; }

    public LinearRow[] LinearRows { get; private set; } = [];

    public SimulatedRow[] Rows { get; private set; } = [];

    /// <summary>The expected cost at the point that was last simulated, without the prices of changes.</summary>
    public double Cost { get; private set; }

    /// <summary>The excess of each of <see cref="Rows"/> at that point.</summary>
    public double[] Excesses { get; private set; } = [];

    /// <summary>The affine constraints that some branch breaks whatever the decisions are.</summary>
    public HashSet<int> BrokenByFixedValues { get; } = [];

    /// <summary>Lists the linear rows, with the current scales of the peaks.</summary>
    public void ListLinearRows()
    {
        List<LinearRow> rows = [];
        foreach ((int b, Shooting shooting) in Branches.Index())
        {
            var builder = new LinearRows(Space, b, Tree.Tasks[b].Scenario, shooting);
            rows.AddRange(builder.Build(Tree.Weights[b]));
            BrokenByFixedValues.UnionWith(builder.BrokenByFixedValues);
        }

        LinearRows = [.. rows];
    }

    /// <summary>Sets each peak's bound to the peak itself, and takes the sizes of the peaks and rows from this point.</summary>
    /// <returns>False if the model overflows or is not a number there.</returns>
    public bool TryMeasure(double[] point)
    {
        Rows = [];
        if (Model.Peaks.Length > 0 && TrySimulate(point))
        {
            PeakDecisions.Measure(this, point);
            ListLinearRows();
        }

        if (!TrySimulate(point))
        {
            return false;
        }

        Rows = [.. Branches.SelectMany((shooting, b) => new SimulatedRows(Space, b, Tree.Tasks[b].Scenario, shooting).Build())];
        Excesses = new double[Rows.Length];
        return TryReadRows();
    }

    /// <returns>False if the model overflows or is not a number at the point.</returns>
    public bool TrySimulate(double[] point)
    {
        Cost = 0;
        foreach ((int b, Shooting shooting) in Branches.Index())
        {
            Space.Expand(b, point, shooting.Path);
            shooting.Simulate(shooting.Path);
            Cost += Tree.Weights[b] * shooting.Path.Cost;
        }

        return TryReadRows();
    }

    /// <summary>
    /// The gradient of a multiple of the cost plus the rows times their multipliers, where it was last simulated.
    /// </summary>
    public double[] Gradient(double costWeight, double[] multipliers)
    {
        double[] gradient = new double[Space.Count];
        int r = 0;
        foreach ((int b, Shooting shooting) in Branches.Index())
        {
            Array.Clear(_outputWeights);
            for (; r < Rows.Length && Rows[r].Origin.Branch == b; r++)
            {
                AddWeight(Rows[r], multipliers[r]);
            }

            shooting.Differentiate(costWeight * Tree.Weights[b], _outputWeights, shooting.Intervals);
            Space.Collect(b, shooting, gradient);
        }

        return gradient;
    }

    /// <summary>The gradient of one row.</summary>
    public double[] Gradient(SimulatedRow row)
    {
        Cancellation.ThrowIfCancellationRequested();
        double[] gradient = new double[Space.Count];
        Array.Clear(_outputWeights);
        AddWeight(row, 1);
        Branches[row.Origin.Branch].Differentiate(costWeight: 0, _outputWeights, until: row.Origin.End);
        Space.Collect(row.Origin.Branch, Branches[row.Origin.Branch], gradient);
        return gradient;
    }

    /// <summary>What the changes of the controls add to the expected cost.</summary>
    public double PriceOfChanges(double[] point) => LinearRows.Sum(row => row.Price * Math.Max(0, row.At(point))) ?? 0;

    public double[] OutputsOf(SimulatedRow row) => Branches[row.Origin.Branch].Path.Outputs;

    private void AddWeight(SimulatedRow row, double multiplier)
    {
        double half = multiplier == 0 ? 0 : multiplier * row.Slope(OutputsOf(row)) / 2;
        _outputWeights[row.Output] += half;
        _outputWeights[row.OtherOutput] += half;
    }

    private bool TryReadRows()
    {
        for (int r = 0; r < Rows.Length; r++)
        {
            Excesses[r] = Rows[r].Excess(OutputsOf(Rows[r]));
        }

        return double.IsFinite(Cost)
            && Dense.AreFinite(Excesses)
            && Array.TrueForAll(Branches, shooting => Dense.AreFinite(shooting.Path.Node(shooting.Intervals)));
    }
}
