using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>Tries the model at scattered points to find what cannot be negative and which states carry the infection.</summary>
internal sealed class ModelSigns : IZeroProbe
{
    /// <summary>A sign that shows at a quarter of the points is missed by this many once in ten thousand times.</summary>
    private const int Probes = 32;

    /// <summary>The points are the same every time, so that a scenario always gets the same filter.</summary>
    private const int Seed = 1;

    /// <summary>A state stays below this share of its start, so that a remainder such as N - S - I stays positive.</summary>
    private const double LargestShare = 0.9;

    /// <summary>A positive state is spread over three orders of magnitude below that, as an epidemic's states are.</summary>
    private const double SmallestShare = 1e-3;

    /// <summary>A state that starts at zero is tried at this share of the largest one, which the remainder can spare.</summary>
    private const double ShareIfEmpty = 1e-4;

    /// <summary>A scenario without a horizon is tried over a year of days, which covers its seasons.</summary>
    public const double DefaultHorizon = 365;

    /// <summary>Flows that cancel leave no more than this share of their size.</summary>
    private const double Rounding = 1e-9;
    private readonly Scenario _scenario;
    private readonly double[] _typical;
    private readonly CompiledMap.Runner _rates;
    private readonly CompiledMap.Runner _outputs;

    /// <param name="scenario">The model.</param>
    /// <param name="typical">The variables at the start.</param>
    /// <param name="equations">Their equations.</param>
    public ModelSigns(Scenario scenario, double[] typical, FilterEquations equations)
    {
        _scenario = scenario;
        _typical = typical;
        _rates = new CompiledMap.Runner(equations.Rates);
        _outputs = new CompiledMap.Runner(equations.Outputs);
        IsPositive = [.. typical.Take(scenario.States.Length).Select(value => value >= 0)];

        // A state that turns out to be signed can drive others below zero, so the search is repeated.
        while (States.Where(state => IsPositive[state] && CanFallBelowZero(state)).ToArray() is [_, ..] signed)
        {
            foreach (int state in signed)
            {
                IsPositive[state] = false;
            }
        }
    }

    /// <summary>For each state, whether the dynamics keep it from going negative.</summary>
    public bool[] IsPositive { get; }

    private IEnumerable<int> States => Enumerable.Range(0, _scenario.States.Length);

    /// <summary>Whether the total of some states rises anywhere, by more than the rounding of flows between them.</summary>
    public bool CanGrow(int[] states) => Points([]).Select(point => _rates.At(point).ToArray())
        .Any(rates => !(states.Sum(state => rates[state]) <= Rounding * states.Sum(state => Math.Abs(rates[state]))));

    public bool IsPositiveOutput(int output) => !Points([]).Any(point => _outputs.At(point)[output] < 0);

    /// <inheritdoc cref="InfectedStates.Find"/>
    public int[] Infected() =>
        InfectedStates.Find([.. States.Where(state => IsPositive[state]).Select(state => new[] { state })], _typical, this);

    Predicate<int> IZeroProbe.LeavingZero(int[] zeros)
    {
        double[][] rates = [.. Points(zeros).Select(point => _rates.At(point).ToArray())];
        return state => rates.Any(rate => Math.Abs(rate[state]) > 0);
    }

    bool IZeroProbe.IsUnobserved(int[] zeros) => !Points(zeros).Any(point =>
        _outputs.At(point)[.._scenario.Inference!.Observations.Length].ToArray().Any(value => Math.Abs(value) > 0));

    /// <summary>A value to try a state at, from its typical value, the largest state's and a uniform random number.</summary>
    public static double Scattered(double typical, double largest, bool isPositive, double uniform)
    {
        double size = typical != 0 ? Math.Abs(typical) : ShareIfEmpty * largest;
        return isPositive ? LargestShare * size * Math.Pow(SmallestShare, uniform) : largest * ((2 * uniform) - 1);
    }

    private bool CanFallBelowZero(int state) => Points([state]).Any(point => _rates.At(point)[state] < 0);

    /// <summary>Scattered points at which these states are zero.</summary>
    private IEnumerable<double[]> Points(int[] zeros)
    {
        var random = new Random(Seed);
        double largest = States.Max(state => Math.Abs(_typical[state]));
        largest = largest > 0 ? largest : 1;
        for (int probe = 0; probe < Probes; probe++)
        {
            double[] point =
            [
                .. _typical,
                .. _scenario.Controls.Select(control => random.Next(2) == 0 ? control.Min : control.Max),
                (_scenario.Horizon?.Max ?? DefaultHorizon) * random.NextDouble(),
            ];
            foreach (int state in States)
            {
                point[state] = Scattered(_typical[state], largest, IsPositive[state], random.NextDouble());
            }

            foreach (int state in zeros)
            {
                point[state] = 0;
            }

            yield return point;
        }
    }
}
