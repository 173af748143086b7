using EpiMpc.Estimation.Model;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Scenarios.Indices;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// Finds what <see cref="ModelSigns"/> finds, at a cost that does not grow with the square of the states: a probe sets many of
/// them to zero at once, and the elements of an indexed state carry the infection all together or not at all.
/// </summary>
internal sealed class PackSigns : IZeroProbe
{
    /// <summary>With half of the states at zero in each, every state is tried at zero about 32 times.</summary>
    private const int Packs = 8;

    private readonly EnsembleEquations _equations;
    private readonly Scenario _scenario;
    private readonly double[] _typical;
    private readonly MemberPack _pack;
    private readonly KernelRunner _rates;
    private readonly KernelRunner _outputs;

    public PackSigns(EnsembleEquations equations)
    {
        _equations = equations;
        _scenario = equations.Scenario;
        _typical = equations.State.TypicalValues();
        _pack = new MemberPack(equations, tolerance: 1);
        _rates = equations.Runner(equations.Rates);
        _outputs = equations.Runner(equations.Outputs);
        IsPositive = [.. _typical.Take(_scenario.States.Length).Select(value => value >= 0)];

        // A state that turns out to be signed can drive others below zero, so the search is repeated.
        while (FallingBelowZero() is [_, ..] signed)
        {
            Array.ForEach(signed, state => IsPositive[state] = false);
        }

        IsPositiveOutput = [.. Enumerable.Repeat(true, equations.OutputCount)];
        foreach ((_, double[] outputs) in Probe(_outputs, equations.OutputCount, (_, _) => false))
        {
            for (int slot = 0; slot < outputs.Length; slot++)
            {
                IsPositiveOutput[slot / MemberPack.Size] &= !(outputs[slot] < 0);
            }
        }
    }

    /// <summary>For each state, whether the dynamics keep it from going negative.</summary>
    public bool[] IsPositive { get; }

    public bool[] IsPositiveOutput { get; }

    /// <inheritdoc cref="InfectedStates.Find"/>
    public int[] Infected()
    {
        int[][] indexed = [.. _scenario.Families.Where(family => family.Kind == FamilyKind.State)
            .Select(family => family.Elements.Select(name => _equations.State.Indices[name]).ToArray())];
        IEnumerable<int> plain = Enumerable.Range(0, IsPositive.Length).Except(indexed.SelectMany(group => group));
        IEnumerable<int[]> groups = indexed.Concat(plain.Select(state => new[] { state }));
        return InfectedStates.Find([.. groups.Where(group => group.All(state => IsPositive[state]))], _typical, this);
    }

    Predicate<int> IZeroProbe.LeavingZero(int[] zeros)
    {
        double[] rates = WithZeros(zeros, _rates, _equations.State.Size);
        return state => IsAnyNonZero(rates, state);
    }

    bool IZeroProbe.IsUnobserved(int[] zeros)
    {
        double[] outputs = WithZeros(zeros, _outputs, _equations.OutputCount);
        return !Enumerable.Range(0, _equations.State.Series.Length).Any(series => IsAnyNonZero(outputs, series));
    }

    private static bool IsAnyNonZero(double[] pack, int variable) =>
        MemberPack.Lanes(pack, variable).ToArray().Any(value => Math.Abs(value) > 0);

    private int[] FallingBelowZero() =>
    [
        .. Probe(_rates, _equations.State.Size, (state, key) => IsPositive[state] && key.Uniform < 0.5)
            .SelectMany(probe => Enumerable.Range(0, IsPositive.Length * MemberPack.Size)
                .Where(slot => probe.Values[slot] == 0 && probe.Results[slot] < 0))
            .Select(slot => slot / MemberPack.Size).Distinct().Where(state => IsPositive[state]),
    ];

    /// <summary>A formula that is not zero everywhere is zero almost nowhere, so one pack of points is enough.</summary>
    private double[] WithZeros(int[] zeros, KernelRunner kernel, int count)
    {
        HashSet<int> states = [.. zeros];
        return Probe(kernel, count, (state, _) => states.Contains(state)).First().Results;
    }

    /// <summary>Runs a kernel at scattered points, which are the same every time.</summary>
    private IEnumerable<(double[] Values, double[] Results)> Probe(
        KernelRunner kernel, int count, Func<int, RandomKey, bool> isZero)
    {
        double largest = _typical.Take(IsPositive.Length).Max(Math.Abs);
        largest = largest > 0 ? largest : 1;
        for (int pack = 0; pack < Packs; pack++)
        {
            RandomKey key = RandomKey.Of(0, RandomPurpose.Ensemble)[pack];
            double[] values = new double[_equations.State.Size * MemberPack.Size];
            for (int slot = 0; slot < values.Length; slot++)
            {
                int variable = slot / MemberPack.Size;
                values[slot] = variable < IsPositive.Length ? StateAt(variable, key[slot]) : _typical[variable];
            }

            double[] controls = [.. _scenario.Controls.Select((each, j) => key[-1][j].Uniform < 0.5 ? each.Min : each.Max)];
            double[] results = new double[count * MemberPack.Size];
            double time = (_scenario.Horizon?.Max ?? ModelSigns.DefaultHorizon) * key[-2].Uniform;
            _pack.Evaluate(kernel, values, controls, time, results);
            yield return (values, results);
        }

        double StateAt(int state, RandomKey key) =>
            isZero(state, key[0]) ? 0 : ModelSigns.Scattered(_typical[state], largest, IsPositive[state], key.Uniform);
    }
}
