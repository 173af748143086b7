using EpiMpc.Scenarios;

namespace EpiMpc.Optimization.Reduced;

/// <summary>One limit at one time, whose excess only a simulation gives.</summary>
/// <param name="Origin">Its constraint, or past the last of those its peak.</param>
/// <param name="Watched">Its place among the excesses of <see cref="ShootingModel.Watched"/>; -1 if it is terminal.</param>
/// <param name="Output">Its place among a path's outputs.</param>
/// <param name="OtherOutput">The output that it is averaged with, which is the same one unless it has a free control.</param>
/// <param name="Tolerance">The relative excess that the solver may leave.</param>
/// <param name="IsLogarithmic">
/// Whether it caps a positive quantity, whose logarithm is far nearer to linear in an epidemic.
/// </param>
internal readonly record struct SimulatedRow(
    RowOrigin Origin, int Watched, int Output, int OtherOutput, double Tolerance, bool IsLogarithmic)
{
    // Below this share of its cap, a quantity's logarithm goes on as a straight line.
    private const double LeastShare = 0.01;

    /// <summary>The excess as the solver sees it.</summary>
    public double Excess(double[] outputs)
    {
        double share = 1 + Relative(outputs);
        double curved = Math.Max(share, LeastShare);
        return IsLogarithmic ? Math.Log(curved) + ((share - curved) / LeastShare) : share - 1;
    }

    /// <summary>The derivative of <see cref="Excess"/> by the constraint's own excess.</summary>
    public double Slope(double[] outputs) =>
        1 / (Origin.Size * (IsLogarithmic ? Math.Max(1 + Relative(outputs), LeastShare) : 1));

    /// <summary>Whether an excess is more than a solve leaves of one that it can avoid.</summary>
    public bool IsBrokenBy(double excess) => excess > 2 * Tolerance;

    private double Relative(double[] outputs) => (outputs[Output] + outputs[OtherOutput]) / (2 * Origin.Size);
}

/// <summary>Lists a branch's simulated rows, with the sizes that its recorded path shows.</summary>
internal sealed class SimulatedRows(DecisionSpace space, int branch, Scenario scenario, Shooting shooting)
{
    // The solver may use up this share of a constraint's tolerance, which leaves the rest for the time between nodes.
    private const double ToleranceShare = 0.2;

    // An excess over the bound on a peak is an error in the cost.
    private const double PeakTolerance = 2e-5;

    // A bound below this share of the quantity's size is taken for zero.
    private const double ZeroShare = 1e-9;

    private readonly ShootingModel _model = ShootingModel.Of(scenario);
    private readonly ShootingPath _path = shooting.Path;

    public IEnumerable<SimulatedRow> Build() => [.. Enumerable.Range(0, _model.Excesses).SelectMany(AlongPath), .. AtEnd()];

    private IEnumerable<SimulatedRow> AlongPath(int watched)
    {
        bool isPeak = watched >= _model.PathLimits.Length;
        int constraint = isPeak ? _model.Constraints.Length + watched - _model.PathLimits.Length : _model.PathLimits[watched];
        int[] controls = Array.FindAll(_model.DirectInputs[watched], input => input < scenario.Controls.Length);
        bool isAveraged = !isPeak && !Array.TrueForAll(controls, scenario.IsHeld);
        int toBound = _model.Watched.Outputs;
        double size = Enumerable.Range(0, shooting.Intervals)
            .Select(k => _path.FirstWatched(k, atEnd: true) + watched)
            .Max(output => Math.Max(Math.Abs(_path.Outputs[output]), Math.Abs(_path.Outputs[output + toBound])));
        for (int k = 0; k < shooting.Intervals; k++)
        {
            var origin = new RowOrigin(branch, constraint, k, k + 1, size);
            int start = _path.FirstWatched(k, atEnd: false) + watched;
            int end = _path.FirstWatched(k, atEnd: true) + watched;
            if (!isAveraged && controls.Length > 0 && space.ChangesAt(branch, k))
            {
                foreach (SimulatedRow row in Rows(origin, watched, start, start, _path.Outputs[start + toBound]))
                {
                    yield return row;
                }
            }

            foreach (SimulatedRow row in Rows(origin, watched, end, isAveraged ? start : end, _path.Outputs[end + toBound]))
            {
                yield return row;
            }
        }
    }

    private IEnumerable<SimulatedRow> AtEnd() => _model.TerminalLimits.Index().SelectMany(limit =>
    {
        int output = _path.FirstTerminal + limit.Index;
        double size = Math.Abs(_path.Outputs[output]);
        var origin = new RowOrigin(branch, limit.Item, shooting.Intervals - 1, shooting.Intervals, size);
        return Rows(origin, watched: -1, output, output, _path.Outputs[output + _model.Terminal.Outputs]);
    });

    private SimulatedRow[] Rows(RowOrigin origin, int watched, int output, int other, double bound)
    {
        bool isPeak = origin.Constraint >= _model.Constraints.Length;
        Relation relation = isPeak ? Relation.AtMost : _model.Constraints[origin.Constraint].Relation;
        bool hasBound = Math.Abs(bound) > ZeroShare * origin.Size;
        double size = hasBound ? Math.Abs(bound) : origin.Size;
        var row = new SimulatedRow(
            origin with { Size = size > 0 ? size : 1 },
            watched,
            output,
            other,
            isPeak ? PeakTolerance : ToleranceShare * (hasBound ? Constraint.ShareOfBound : Constraint.ShareOfSize),
            IsLogarithmic: hasBound && bound > 0 && relation == Relation.AtMost && !isPeak);
        return relation == Relation.Equal ? [row, row with { Origin = row.Origin with { Size = -row.Origin.Size } }] : [row];
    }
}
