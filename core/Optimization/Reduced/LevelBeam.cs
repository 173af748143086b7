using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A row as one control's decisions see it.</summary>
/// <param name="Value">Its excess at the point of linearisation.</param>
/// <param name="Slopes">One for each of those decisions.</param>
/// <param name="Price">What a unit of excess costs.</param>
/// <param name="Multiplier">What a unit of slack is worth to the decisions that are still to come.</param>
internal sealed record LinearizedRow(double Value, double[] Slopes, double Price, double Multiplier);

/// <summary>One decision of a stepwise control, with a quadratic model of the cost.</summary>
/// <param name="Value">Its value at the point of linearisation.</param>
/// <param name="Slope">The slope of the cost, and of whatever the rows leave out.</param>
/// <param name="Curvature">The curvature of the same.</param>
/// <param name="Choices">The values that it may take.</param>
internal sealed record StepwiseDecision(double Value, double Slope, double Curvature, double[] Choices);

/// <summary>
/// Finds one control's best sequence of levels in a model with linear rows, by a beam search in the order of time.
/// </summary>
internal sealed class LevelBeam
{
    // A beam four times as wide found no cheaper plans for the regions of Italy.
    private const int Width = 32;

    // Decisions that differ by less than this are the same level.
    private const double Rounding = 1e-9;

    private readonly StepwiseDecision[] _decisions;
    private readonly LinearizedRow[] _rows;

    // For each stage and row, this is the lowest change of the row that the later decisions can make.
    private readonly double[][] _largestDecreases;
    private readonly int[] _lastStages;

    public LevelBeam(StepwiseDecision[] decisions, LinearizedRow[] rows)
    {
        _decisions = decisions;
        _rows = rows;
        _lastStages = Array.ConvertAll(rows, row => Array.FindLastIndex(row.Slopes, slope => slope != 0));
        _largestDecreases = SeriesArrays.Create(decisions.Length, rows.Length);
        for (int stage = decisions.Length - 1; stage > 0; stage--)
        {
            double down = decisions[stage].Choices[0] - decisions[stage].Value;
            double up = decisions[stage].Choices[^1] - decisions[stage].Value;
            for (int r = 0; r < rows.Length; r++)
            {
                double slope = rows[r].Slopes[stage];
                _largestDecreases[stage - 1][r] = _largestDecreases[stage][r] + Math.Min(slope * down, slope * up);
            }
        }
    }

    /// <param name="control">Gives the minimum duration.</param>
    /// <param name="previous">The value before the first decision; NaN if there is none.</param>
    public double[] Search(ControlBlocks control, double previous)
    {
        List<Sequence> beam = [new([], Array.ConvertAll(_rows, row => row.Value), Cost: 0, BlocksToStay: 0)];
        for (int stage = 0; stage < _decisions.Length; stage++)
        {
            List<(Sequence Parent, double Choice, double Score)> candidates = [];
            foreach (Sequence parent in beam)
            {
                bool mustStay = parent.BlocksToStay > 0 && _decisions[stage].Choices.Length > 1;
                double[] choices = mustStay ? parent.Values[^1..] : _decisions[stage].Choices;
                candidates.AddRange(choices.Select(choice => (parent, choice, Score(parent, stage, choice))));
            }

            beam = [.. candidates.OrderBy(each => each.Score).Take(Width).Select(each => Extend(each.Parent, each.Choice))];
        }

        return beam[0].Values;

        Sequence Extend(Sequence parent, double choice)
        {
            int stage = parent.Values.Length;
            bool keeps = stage == 0
                ? control.ContinuesFreely && Math.Abs(choice - previous) < Rounding
                : Math.Abs(choice - parent.Values[^1]) < Rounding;
            double move = choice - _decisions[stage].Value;
            return new Sequence(
                [.. parent.Values, choice],
                [.. parent.Rows.Select((value, r) => value + (_rows[r].Slopes[stage] * move))],
                parent.Cost + CostOf(stage, move),
                keeps ? Math.Max(0, parent.BlocksToStay - 1) : control.MinBlocks - 1);
        }
    }

    private double CostOf(int stage, double move) =>
        move * (_decisions[stage].Slope + (_decisions[stage].Curvature * move / 2));

    // A row that later decisions can still move costs only the excess that none of them could undo, and the value of its slack.
    private double Score(Sequence parent, int stage, double choice)
    {
        double move = choice - _decisions[stage].Value;
        double score = parent.Cost + CostOf(stage, move);
        for (int r = 0; r < _rows.Length; r++)
        {
            double value = parent.Rows[r] + (_rows[r].Slopes[stage] * move);
            score += _rows[r].Price * Math.Max(0, value + _largestDecreases[stage][r]);
            score += stage < _lastStages[r] ? _rows[r].Multiplier * value : 0;
        }

        return score;
    }

    /// <summary>
    /// The first decisions' values, the rows and the cost with them, and for how many more decisions the last must stay.
    /// </summary>
    private sealed record Sequence(double[] Values, double[] Rows, double Cost, int BlocksToStay);
}
