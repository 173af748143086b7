using EpiMpc.Optimization.Planning;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>One number to choose, v, which sets an input to <c>Offset + Scale v</c> from one interval up to another.</summary>
internal readonly record struct Decision(int Input, int First, int End, double Offset, double Scale);

/// <summary>
/// The decisions of a plan, or of all the branches of a tree: one for each held block of a control, each interval of a free one,
/// and each peak. A control's decisions run from 0 at its lower bound to 1 at its upper one.
/// </summary>
internal sealed class DecisionSpace
{
    /// <summary>Stands in place of a decision where an input is not free to choose.</summary>
    public const int Fixed = -1;

    // The bound on a peak stays within this many times the size that the peak has at the start.
    private const double PeakRange = 1e3;

    private readonly List<Decision> _decisions = [];
    private readonly int[][] _decisionAt;
    private readonly double[][] _fixedValues;

    /// <param name="tasks">The branches.</param>
    /// <param name="times">The nodes, among which are the boundaries of all blocks.</param>
    /// <param name="sharedIntervals">A decision that starts within so many intervals is common to all branches.</param>
    public DecisionSpace(PlanningTask[] tasks, double[] times, int sharedIntervals)
    {
        ShootingModel model = ShootingModel.Of(tasks[0].Scenario);
        int intervals = times.Length - 1;
        Inputs = model.Inputs;
        Blocks = tasks[0].Decisions(times[^1]);
        _decisionAt = [.. tasks.Select(_ => Enumerable.Repeat(Fixed, intervals * Inputs).ToArray())];
        _fixedValues = [.. tasks.Select(_ => new double[intervals * Inputs])];
        for (int branch = 0; branch < tasks.Length; branch++)
        {
            DecisionGrid grid = branch == 0 ? Blocks : tasks[branch].Decisions(times[^1]);
            foreach ((int j, ControlBlocks control) in grid.Controls.Index())
            {
                AddControl(branch, j, control, times, sharedIntervals);
            }

            for (int input = Blocks.Controls.Length; input < Inputs; input++)
            {
                Add(branch, new Decision(input, 0, intervals, Offset: 0, Scale: 1));
            }
        }

        Lower = new double[Count];
        Upper = [.. Enumerable.Repeat(1.0, Count)];
    }

    public DecisionGrid Blocks { get; }

    public int Inputs { get; }

    public int Count => _decisions.Count;

    public double[] Lower { get; }

    public double[] Upper { get; }

    public Decision this[int decision] => _decisions[decision];

    /// <summary>The decision that sets an input in an interval, or <see cref="Fixed"/>.</summary>
    public int At(int branch, int interval, int input) => _decisionAt[branch][(interval * Inputs) + input];

    /// <summary>Whether some input has another decision or value in this interval than in the one before.</summary>
    public bool ChangesAt(int branch, int interval)
    {
        return interval == 0 || !Repeats(_decisionAt[branch]) || !Repeats(_fixedValues[branch]);

        bool Repeats<T>(T[] table) =>
            table.AsSpan((interval - 1) * Inputs, Inputs).SequenceEqual(table.AsSpan(interval * Inputs, Inputs));
    }

    /// <summary>An input's value where its decision is zero, or its fixed value.</summary>
    public double OffsetAt(int branch, int interval, int input) => _fixedValues[branch][(interval * Inputs) + input];

    /// <summary>Gives the bound on a peak its size, and the least value that the past allows it.</summary>
    public void ScalePeak(int decision, double size, double past)
    {
        _decisions[decision] = _decisions[decision] with { Scale = size };
        Lower[decision] = Math.Max(-PeakRange, past / size);
        Upper[decision] = Math.Max(0, Lower[decision]) + PeakRange;
    }

    /// <summary>Writes the inputs that some decisions amount to.</summary>
    public void Expand(int branch, double[] point, ShootingPath path)
    {
        int[] decisions = _decisionAt[branch];
        for (int k = 0; k * Inputs < decisions.Length; k++)
        {
            int first = k * Inputs;
            Span<double> inputs = path.Inputs(k);
            _fixedValues[branch].AsSpan(first, Inputs).CopyTo(inputs);
            for (int input = 0; input < Inputs; input++)
            {
                int decision = decisions[first + input];
                inputs[input] += decision == Fixed ? 0 : _decisions[decision].Scale * point[decision];
            }
        }
    }

    /// <summary>Adds a branch's derivatives by its inputs to those by the decisions.</summary>
    public void Collect(int branch, Shooting shooting, double[] gradient)
    {
        for (int k = 0; k < shooting.Intervals; k++)
        {
            Span<double> slopes = shooting.InputGradient(k);
            for (int input = 0; input < Inputs; input++)
            {
                if (At(branch, k, input) is not Fixed and var decision)
                {
                    gradient[decision] += _decisions[decision].Scale * slopes[input];
                }
            }
        }
    }

    private void AddControl(int branch, int j, ControlBlocks control, double[] times, int sharedIntervals)
    {
        ControlVariable range = control.Variable;
        foreach (Block block in control.Blocks)
        {
            int first = Grid.NearestNode(times, block.Start);
            int end = Grid.NearestNode(times, block.End);
            bool isFixed = block.Kind == BlockKind.Fixed || range.Min == range.Max;
            int length = block.Kind == BlockKind.Free ? 1 : end - first;
            for (int k = first; k < end; k += length)
            {
                var decision = new Decision(j, k, k + length, range.Min, range.Max - range.Min);
                if (isFixed)
                {
                    Assign(branch, decision with { Offset = block.Kind == BlockKind.Fixed ? block.Value : range.Min }, Fixed);
                }
                else if (branch > 0 && k < sharedIntervals && At(0, k, j) != Fixed)
                {
                    Assign(branch, decision, At(0, k, j));
                }
                else
                {
                    Add(branch, decision);
                }
            }
        }
    }

    private void Add(int branch, Decision decision)
    {
        Assign(branch, decision, Count);
        _decisions.Add(decision);
    }

    private void Assign(int branch, Decision decision, int index)
    {
        for (int k = decision.First; k < decision.End; k++)
        {
            _decisionAt[branch][(k * Inputs) + decision.Input] = index;
            _fixedValues[branch][(k * Inputs) + decision.Input] = decision.Offset;
        }
    }
}
