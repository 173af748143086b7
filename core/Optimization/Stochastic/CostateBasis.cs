using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using static EpiMpc.Optimization.Stochastic.StochasticModel;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>
/// The costates at one time as polynomials of the standardised state. A fit is an array: the settings that standardise
/// each state, then each costate's coefficients.
/// </summary>
internal sealed class CostateBasis
{
    // Each state has these settings, in this order. The last is 1 for a state that has no logarithm, and otherwise 0.
    private const int MeanSetting = 0;
    private const int ScaleSetting = 1;
    private const int ShiftSetting = 2;
    private const int LogMeanSetting = 3;
    private const int LogScaleSetting = 4;
    private const int IsSignedSetting = 5;
    private const int Settings = 6;

    // A fit costs the square of its terms, so mixed and higher products are used only while there are few enough.
    private const int MaxQuadraticTerms = 50;
    private const int MaxHigherTerms = 24;
    private const int HighestDegree = 3;

    // States can be nearly collinear, or the same on all paths. This ridge, per path, keeps the normal equations definite.
    private const double Ridge = 1e-8;

    // A state whose deviation is below this share of its mean is the same on all paths but for rounding.
    private const double MinRelativeSpread = 1e-9;

    // This share of a state's mean is added before its logarithm is taken, since a compartment may be empty.
    private const double Shift = 0.01;

    // Beyond this many standard deviations the nonlinear terms level off, so a rare path meets a linear extrapolation.
    private const double Saturation = 4;

    private readonly int _states;

    public CostateBasis(int states)
    {
        _states = states;
        var graph = ScenarioExpressions.NewGraph();
        Term[] point = graph.Variables(states);
        Term[] settings = graph.Variables(Settings * states);
        Term[] standard = new Term[states];
        Term[] bounded = new Term[states];
        for (int i = 0; i < states; i++)
        {
            Term[] own = settings[(i * Settings)..];
            Term shift = own[ShiftSetting];
            standard[i] = (point[i] - own[MeanSetting]) * own[ScaleSetting];
            Term logarithm = (point[i] + shift).Apply(Operation.Max, 0.5 * shift).Apply(Operation.Log);
            Term z = ((logarithm - own[LogMeanSetting]) * own[LogScaleSetting]) + (own[IsSignedSetting] * standard[i]);
            bounded[i] = z / (graph.One + (1 / (Saturation * Saturation) * z * z)).Apply(Operation.Sqrt);
        }

        Term[] terms =
        [
            graph.One, .. standard,
            .. Products(states).Select(factors => factors.Aggregate(graph.One, (product, i) => product * bounded[i])),
        ];
        Count = terms.Length;
        Term[][] weights = [.. point.Select(_ => graph.Variables(Count))];
        Term[] costates = [.. weights.Select(row => graph.Dot(row, terms))];
        Terms = Compile(terms, settings);
        Costates = Compile(
            [.. costates, .. costates.Select((costate, i) => Differentiation.Gradient(costate, [point[i]])[0])],
            [.. settings, .. weights.SelectMany(row => row)]);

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
        double[] fit = new double[(Settings + Count) * _states];
        double[] terms = new double[Count * paths];
        double[] row = new double[paths];
        for (int i = 0; i < _states; i++)
        {
            LaneMath.Gather(states, i, row);
            Standardise(row, fit.AsSpan(i * Settings, Settings));
        }

        var runner = new KernelRunner(Terms);
        runner.SetParameters(fit.AsSpan(0, Settings * _states));
        double[] values = new double[Count * Width];
        for (int bundle = 0; bundle < states.Length; bundle++)
        {
            runner.Run(states[bundle], values);
            for (int a = 0; a < Count; a++)
            {
                values.AsSpan(a * Width, Width).CopyTo(terms.AsSpan((a * paths) + (bundle * Width)));
            }
        }

        // An error in a compartment's costate matters in proportion to the compartment. A large model shares one matrix instead.
        double[] importance = new double[paths];
        double[] weighted = new double[paths];
        double[] normal = new double[Count * Count];
        bool isWeighted = Count <= MaxHigherTerms + _states + 1;
        Cholesky? factor = null;
        for (int i = 0; i < _states; i++)
        {
            LaneMath.Gather(states, i, importance);
            LaneMath.Gather(costates, i, row);
            double mean = fit[(i * Settings) + MeanSetting];
            double shift = fit[(i * Settings) + ShiftSetting];
            bool isPositive = fit[(i * Settings) + LogScaleSetting] > 0;
            for (int at = 0; at < paths; at++)
            {
                importance[at] = isWeighted && isPositive ? (importance[at] + shift) / (mean + shift) : 1;
            }

            Span<double> weights = fit.AsSpan((Settings * _states) + (i * Count), Count);
            for (int a = 0; a < Count; a++)
            {
                LaneMath.Multiply(weighted, importance, Column(a));
                weights[a] = Dense.Dot(weighted, row);
                for (int b = 0; b <= a && (isWeighted || i == 0); b++)
                {
                    normal[(a * Count) + b] = Dense.Dot(weighted, Column(b)) + (a == b && a > 0 ? Ridge * paths : 0);
                }
            }

            factor = isWeighted || factor is null ? new Cholesky(normal, Count) : factor;
            factor.Solve(weights);
        }

        return fit;

        ReadOnlySpan<double> Column(int term) => terms.AsSpan(term * paths, paths);
    }

    // A compartment may span orders of magnitude, so the nonlinear terms take the logarithm of a state that is nowhere negative.
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Standardise(Span<double> values, Span<double> settings)
    {
        (double mean, double deviation) = LaneMath.Moments(values);
        double scale = deviation > MinRelativeSpread * Math.Abs(mean) ? 1 / deviation : 0;
        double shift = Shift * mean;
        bool isPositive = scale > 0;
        foreach (ref double value in values)
        {
            isPositive &= value >= 0;
            value = isPositive ? Math.Log(value + shift) : 0;
        }

        (double centre, double spread) = LaneMath.Moments(values);
        ReadOnlySpan<double> chosen = isPositive ? [mean, scale, shift, centre, 1 / spread, 0] : [mean, scale, 1, 0, 0, 1];
        chosen.CopyTo(settings);
    }

    /// <summary>The products of states up to the highest degree that fits; for a large model, no mixed ones.</summary>
    private static List<int[]> Products(int states)
    {
        List<int[]> all = [.. Enumerable.Range(0, states).Select(i => new[] { i })];
        List<int[]> next = Extend(all);
        if (all.Count + next.Count > MaxQuadraticTerms)
        {
            return [.. all, .. next.Where(pair => pair[0] == pair[1])];
        }

        do
        {
            all.AddRange(next);
            next = Extend(next);
        }
        while (next[0].Length <= HighestDegree && all.Count + next.Count <= MaxHigherTerms);
        return all;

        static List<int[]> Extend(List<int[]> products) =>
            [.. products.SelectMany(factors => Enumerable.Range(0, factors[^1] + 1).Select(int[] (i) => [.. factors, i]))];
    }
}
