using EpiMpc.Estimation.Transitions;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// The costates at one time as polynomials of the standardised state. A fit is an array: each state's mean, each inverse
/// standard deviation, then each costate's coefficients.
/// </summary>
internal sealed class CostateBasis
{
    private const int MostTerms = 60;
    private const double Ridge = 1e-8;

    // Beyond this many standard deviations the nonlinear terms level off, so a rare path meets a linear extrapolation.
    private const double Reach = 4;

    private readonly int _states;

    public CostateBasis(int states)
    {
        _states = states;
        var graph = new ExpressionGraph();
        Term[] point = graph.Variables(states), means = graph.Variables(states), scales = graph.Variables(states);
        Term[] standard = [.. point.Select((state, i) => (state - means[i]) * scales[i])];
        Term[] bounded = [.. standard.Select(z => z / (graph.One + (1 / (Reach * Reach) * z * z)).Apply(Operation.Sqrt))];
        Term[] terms =
        [
            graph.One, .. standard,
            .. Products(states).Select(factors => factors.Aggregate(graph.One, (product, i) => product * bounded[i])),
        ];
        Count = terms.Length;
        Term[][] weights = [.. point.Select(_ => graph.Variables(Count))];
        Term[] costates = [.. weights.Select(row => graph.Dot(row, terms))];
        Terms = Compile(terms, [.. means, .. scales]);
        Costates = Compile(
            [.. costates, .. costates.Select((costate, i) => Differentiation.Gradient(costate, [point[i]])[0])],
            [.. means, .. scales, .. weights.SelectMany(row => row)]);

        Kernel Compile(Term[] outputs, Term[] parameters)
        {
            var source = new KernelSource(graph, parameters);
            source.Read(point, new Slot(0, 0), Width);
            source.Write(outputs, new Slot(1, 0), Width);
            return new Kernel(source, Width);
        }
    }

    public int Count { get; }

    /// <summary>The basis functions. Its parameters are the start of a fit.</summary>
    public Kernel Terms { get; }

    /// <summary>The costates, then the slope of each by its own state. Its parameters are a fit.</summary>
    public Kernel Costates { get; }

    /// <summary>Least squares over all paths. Both arguments hold, for each bundle, a row of lanes for each state.</summary>
    public double[] Fit(double[][] states, double[][] costates)
    {
        int paths = states.Length * Width;
        double[] fit = new double[(2 + Count) * _states], terms = new double[Count * paths], row = new double[paths];
        for (int i = 0; i < _states; i++)
        {
            LaneMath.Gather(states, i, row);
            (double mean, double deviation) = LaneMath.Moments(row);
            (fit[i], fit[_states + i]) = (mean, deviation > 1e-9 * Math.Abs(mean) ? 1 / deviation : 0);
        }

        var runner = new KernelRunner(Terms);
        runner.SetParameters(fit.AsSpan(0, 2 * _states));
        double[] values = new double[Count * Width], normal = new double[Count * Count];
        for (int bundle = 0; bundle < states.Length; bundle++)
        {
            runner.Run(states[bundle], values);
            for (int a = 0; a < Count; a++)
            {
                values.AsSpan(a * Width, Width).CopyTo(terms.AsSpan((a * paths) + (bundle * Width)));
            }
        }

        for (int a = 0; a < Count; a++)
        {
            for (int b = 0; b <= a; b++)
            {
                normal[(a * Count) + b] = LaneMath.Dot(Column(a), Column(b)) + (a == b && a > 0 ? Ridge * paths : 0);
            }
        }

        var factor = new Cholesky(normal, Count);
        for (int i = 0; i < _states; i++)
        {
            LaneMath.Gather(costates, i, row);
            Span<double> weights = fit.AsSpan((2 * _states) + (i * Count), Count);
            for (int a = 0; a < Count; a++)
            {
                weights[a] = LaneMath.Dot(Column(a), row);
            }

            factor.Solve(weights);
        }

        return fit;

        ReadOnlySpan<double> Column(int term) => terms.AsSpan(term * paths, paths);
    }

    /// <summary>Every product of two states and of three, as far as they fit; for a large model, the squares alone.</summary>
    private static List<int[]> Products(int states)
    {
        List<int[]> singles = [.. Enumerable.Range(0, states).Select(i => new[] { i })];
        List<int[]> pairs = Extend(singles);
        if (1 + states + pairs.Count > MostTerms)
        {
            return [.. pairs.Where(pair => pair[0] == pair[1])];
        }

        List<int[]> both = [.. pairs, .. Extend(pairs)];
        return 1 + states + both.Count > MostTerms / 2 ? pairs : both;

        List<int[]> Extend(List<int[]> products) =>
            [.. products.SelectMany(factors => Enumerable.Range(0, factors[^1] + 1).Select(int[] (i) => [.. factors, i]))];
    }
}
