using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Reporting;

/// <summary>
/// What a posterior has on its way to being reported. It drains from the delay's stages by dz(i)/dt = (z(i - 1) - z(i)) / w(i)
/// with nothing coming in, so it adds to whatever happens later.
/// </summary>
internal sealed class PendingReports
{
    // Implicit Euler steps lose nothing that is in a stage, however short its wait. This many keep the timing within a cell.
    private const int StepsPerCell = 32;

    private readonly double[] _stages;
    private readonly double[] _waits;
    private readonly bool _isCount;

    public PendingReports(PosteriorStart start, Observation observation)
    {
        int[] indices = start.Snapshot.IndicesOf(VariableKind.Delay, observation.Name);
        _stages = Array.ConvertAll(indices, i => start.Values[i]);
        _waits = Array.ConvertAll(indices, i => start.Snapshot.Variables[i].Wait);
        _isCount = observation.IsCount;
    }

    /// <summary>Lets time pass, and returns a count's total over that time or a level's value at its end.</summary>
    public double Drain(double duration)
    {
        double step = duration / StepsPerCell;
        double total = 0;
        double outflow = 0;
        for (int k = 0; k < StepsPerCell; k++)
        {
            outflow = 0;
            for (int i = 0; i < _stages.Length; i++)
            {
                _stages[i] = ((_waits[i] * _stages[i]) + (step * outflow)) / (_waits[i] + step);
                outflow = _stages[i];
            }

            total += step * outflow;
        }

        return _isCount ? total : outflow;
    }
}
