using EpiMpc.Scenarios;

namespace EpiMpc.Estimation.Model;

/// <summary>Tries the model at scattered points to find what cannot be negative and which states carry the infection.</summary>
internal sealed class ModelSigns
{
    private const int Probes = 32;
    private readonly Scenario _scenario;
    private readonly double[] _typical;
    private readonly CompiledMap.Runner _rates;
    private readonly CompiledMap.Runner _outputs;

    /// <param name="scenario">The model.</param>
    /// <param name="typical">The variables at the start.</param>
    /// <param name="rates">Their rates.</param>
    /// <param name="outputs">The observations, then other formulas.</param>
    public ModelSigns(Scenario scenario, double[] typical, CompiledMap rates, CompiledMap outputs)
    {
        (_scenario, _typical, _rates, _outputs) = (scenario, typical, new(rates), new(outputs));
        IsPositive = [.. typical.Take(scenario.States.Length).Select(value => value >= 0)];
        while (States.Where(state => IsPositive[state] && CanLeaveZero(state)).ToArray() is [_, ..] signed)
        {
            Array.ForEach(signed, state => IsPositive[state] = false);
        }
    }

    /// <summary>By state.</summary>
    public bool[] IsPositive { get; }

    private IEnumerable<int> States => Enumerable.Range(0, _scenario.States.Length);

    public bool IsPositiveOutput(int output) => !Points([]).Any(point => _outputs.At(point)[output] < 0);

    /// <summary>A smallest set of states that stay at zero together and leave nothing to observe; empty if none does.</summary>
    public int[] Infected()
    {
        int[] infected = Closed([.. States.Where(state => IsPositive[state])]);
        if (!IsSilent(infected))
        {
            return [];
        }

        // Without the susceptible there are no new cases either, so the largest states are let go first.
        foreach (int state in infected.OrderByDescending(state => _typical[state]).ToArray())
        {
            int[] fewer = Closed([.. infected.Where(other => other != state)]);
            infected = IsSilent(fewer) ? fewer : infected;
        }

        return infected;
    }

    private bool CanLeaveZero(int state) => Points([state]).Any(point => _rates.At(point)[state] < 0);

    private int[] Closed(int[] zeros)
    {
        double[][] rates = [.. Points(zeros).Select(point => _rates.At(point).ToArray())];
        int[] staying = [.. zeros.Where(state => !rates.Any(rate => Math.Abs(rate[state]) > 0))];
        return staying.Length == zeros.Length ? zeros : Closed(staying);
    }

    private bool IsSilent(int[] zeros) => !Points(zeros).Any(point =>
        _outputs.At(point)[.._scenario.Inference!.Observations.Length].ToArray().Any(value => Math.Abs(value) > 0));

    // States stay below their starting values, so that a remainder such as N - S - I stays positive.
    private IEnumerable<double[]> Points(int[] zeros)
    {
        var random = new Random(1);
        double largest = States.Max(state => Math.Abs(_typical[state])) is > 0 and var size ? size : 1;
        for (int probe = 0; probe < Probes; probe++)
        {
            double[] point =
            [
                .. _typical,
                .. _scenario.Controls.Select(control => random.Next(2) == 0 ? control.Min : control.Max),
                (_scenario.Horizon?.Max ?? 365) * random.NextDouble(),
            ];
            foreach (int state in States)
            {
                double usual = _typical[state] != 0 ? Math.Abs(_typical[state]) : 1e-4 * largest;
                point[state] = IsPositive[state]
                    ? 0.9 * usual * Math.Pow(1e-3, random.NextDouble())
                    : largest * ((2 * random.NextDouble()) - 1);
            }

            Array.ForEach(zeros, state => point[state] = 0);
            yield return point;
        }
    }
}
