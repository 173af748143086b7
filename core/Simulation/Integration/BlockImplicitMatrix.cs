using System.Collections.Immutable;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Simulation.Integration;

/// <summary>
/// The Jacobian of a large model within each label of its longest dimension, such as a region. Fast rates are seldom those
/// between regions, and what is left out is merely treated explicitly.
/// </summary>
internal sealed class BlockImplicitMatrix : IImplicitMatrix
{
    // The explicit step of a large model works in vectors, and these blocks do not.
    private const int ScalarPenalty = 4;

    private static readonly FormulaKernels Kernels = new((scenario, symbols) =>
    [
        .. BlocksOf(scenario).SelectMany(block => block.SelectMany(
            row => Differentiation.Gradient(symbols.Rates[row], Array.ConvertAll(block, column => symbols.States[column])))),
    ]);

    private readonly int[][] _blocks;
    private readonly KernelRunner _runner;
    private readonly Memory<double> _controlsAndTime;
    private readonly double[] _jacobian;
    private readonly double[] _factors;
    private readonly double[] _part = new double[DenseImplicitMatrix.MostValues];

    private BlockImplicitMatrix(int[][] blocks, KernelRunner runner, Memory<double> controlsAndTime)
    {
        _blocks = blocks;
        _runner = runner;
        _controlsAndTime = controlsAndTime;
        _jacobian = new double[blocks.Sum(block => block.Length * block.Length)];
        _factors = new double[_jacobian.Length];
        Cost = ScalarPenalty * DenseImplicitMatrix.CostOf(blocks.Max(block => block.Length));
    }

    /// <summary>About how many explicit steps take as long as an implicit one.</summary>
    public int Cost { get; }

    /// <summary>Null if the blocks are too large. The formulas are as for <see cref="SymbolicModel"/>.</summary>
    /// <param name="scenario">The model.</param>
    /// <param name="parameters">Parameters that follow a formula.</param>
    /// <param name="controls">Controls that follow a formula.</param>
    /// <param name="controlsAndTime">Where the owner keeps the controls in force, with a place for the time.</param>
    public static BlockImplicitMatrix? Of(
        Scenario scenario, ImmutableArray<Definition> parameters, ImmutableArray<Definition> controls,
        Memory<double> controlsAndTime)
    {
        int[][] blocks = BlocksOf(scenario);
        return blocks.Sum(block => Math.Pow(block.Length, 2)) > ExpressionLimits.Operations
            || blocks.Any(block => block.Length > DenseImplicitMatrix.MostValues)
            ? null
            : new BlockImplicitMatrix(blocks, Kernels.Bind(scenario, parameters, controls).Runner, controlsAndTime);
    }

    public void Differentiate(double time, ReadOnlySpan<double> values)
    {
        _controlsAndTime.Span[^1] = time;
        _runner.Run(_controlsAndTime.Span, _jacobian, values);
        foreach (ref double slope in _jacobian.AsSpan())
        {
            slope = double.IsFinite(slope) ? slope : 0;
        }
    }

    public void Factor(double step)
    {
        int first = 0;
        foreach (int[] block in _blocks)
        {
            int entries = block.Length * block.Length;
            DenseImplicitMatrix.Factor(_jacobian.AsSpan(first, entries), step, _factors.AsSpan(first, entries), block.Length);
            first += entries;
        }
    }

    public void Solve(Span<double> vector)
    {
        int first = 0;
        foreach (int[] block in _blocks)
        {
            for (int i = 0; i < block.Length; i++)
            {
                _part[i] = vector[block[i]];
            }

            Lu.Solve(_factors.AsSpan(first, block.Length * block.Length), _part.AsSpan(0, block.Length));
            for (int i = 0; i < block.Length; i++)
            {
                vector[block[i]] = _part[i];
            }

            first += block.Length * block.Length;
        }
    }

    // The places of the states at each label. Those that lack the dimension make one more block.
    private static int[][] BlocksOf(Scenario scenario)
    {
        Family[] families = [.. scenario.Families.Where(family => family.Kind == FamilyKind.State)];
        Dimension? longest = families.SelectMany(family => family.Dimensions).MaxBy(dimension => dimension.Count);
        Dictionary<string, int> labels = [];
        foreach (Family family in families)
        {
            int axis = family.Dimensions.IndexOf(longest!);
            for (int element = 0; axis >= 0 && element < family.Count; element++)
            {
                labels[family.Elements[element]] = family.PositionOf(element, axis);
            }
        }

        return
        [
            .. Enumerable.Range(0, scenario.States.Length)
                .GroupBy(state => labels.GetValueOrDefault(scenario.StateNames[state], -1)).Select(block => block.ToArray()),
        ];
    }
}
