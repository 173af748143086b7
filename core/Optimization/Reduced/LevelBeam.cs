using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A row as one control's decisions see it.</summary>
/// <param name="Value">Its excess where they stand.</param>
/// <param name="Slopes">One for each of those decisions.</param>
/// <param name="Price">What a unit of excess costs.</param>
/// <param name="Multiplier">What a unit of room is worth to the decisions that are still to come.</param>
internal sealed record ChainRow(double Value, double[] Slopes, double Price, double Multiplier);

/// <summary>One decision of a stepwise control, with the slope and curvature of the cost where it stands.</summary>
/// <param name="Value">Where it stands.</param>
/// <param name="Slope">Of the cost, and of whatever the rows leave out.</param>
/// <param name="Curvature">Of the same.</param>
/// <param name="Choices">The values that it may take.</param>
internal sealed record ChainLink(double Value, double Slope, double Curvature, double[] Choices);

/// <summary>
/// Finds one control's best sequence of levels in a model with linear rows, by a beam search in the order of time.
/// </summary>
internal sealed class LevelBeam
{
    // A beam four times as wide found no cheaper plans for the regions of Italy.
    private const int Width = 32;

    // Decisions that differ by less than this are the same level.
    private const double Rounding = 1e-9;

    private readonly ChainLink[] _links;
    private readonly ChainRow[] _rows;

    // By link and row: the most that the later links can lower the row.
    private readonly double[][] _relief;
    private readonly int[] _lastLinks;

    public LevelBeam(ChainLink[] links, ChainRow[] rows)
    {
        _links = links;
        _rows = rows;
        _lastLinks = Array.ConvertAll(rows, row => Array.FindLastIndex(row.Slopes, slope => slope != 0));
        _relief = SeriesArrays.Create(links.Length, rows.Length);
        for (int link = links.Length - 1; link > 0; link--)
        {
            double down = links[link].Choices[0] - links[link].Value;
            double up = links[link].Choices[^1] - links[link].Value;
            for (int r = 0; r < rows.Length; r++)
            {
                _relief[link - 1][r] = _relief[link][r] + Math.Min(rows[r].Slopes[link] * down, rows[r].Slopes[link] * up);
            }
        }
    }

    /// <param name="control">Gives the minimum duration.</param>
    /// <param name="previous">The value before the first link; NaN if there is none.</param>
    public double[] Search(ControlBlocks control, double previous)
    {
        List<Sequence> beam = [new([], Array.ConvertAll(_rows, row => row.Value), Cost: 0, Stays: 0)];
        for (int link = 0; link < _links.Length; link++)
        {
            List<(Sequence Parent, double Choice, double Score)> candidates = [];
            foreach (Sequence parent in beam)
            {
                double[] choices =
                    parent.Stays > 0 && _links[link].Choices.Length > 1 ? parent.Values[^1..] : _links[link].Choices;
                candidates.AddRange(choices.Select(choice => (parent, choice, Score(parent, link, choice))));
            }

            beam = [.. candidates.OrderBy(each => each.Score).Take(Width).Select(each => Extend(each.Parent, each.Choice))];
        }

        return beam[0].Values;

        Sequence Extend(Sequence parent, double choice)
        {
            int link = parent.Values.Length;
            bool keeps = link == 0
                ? control.ContinuesFreely && Math.Abs(choice - previous) < Rounding
                : Math.Abs(choice - parent.Values[^1]) < Rounding;
            double move = choice - _links[link].Value;
            return new Sequence(
                [.. parent.Values, choice],
                [.. parent.Rows.Select((value, r) => value + (_rows[r].Slopes[link] * move))],
                parent.Cost + CostOf(link, move),
                keeps ? Math.Max(0, parent.Stays - 1) : control.MinBlocks - 1);
        }
    }

    private double CostOf(int link, double move) => move * (_links[link].Slope + (_links[link].Curvature * move / 2));

    // A row that later links can still move costs only the excess that none of them could undo, and the worth of its room.
    private double Score(Sequence parent, int link, double choice)
    {
        double move = choice - _links[link].Value;
        double score = parent.Cost + CostOf(link, move);
        for (int r = 0; r < _rows.Length; r++)
        {
            double value = parent.Rows[r] + (_rows[r].Slopes[link] * move);
            score += _rows[r].Price * Math.Max(0, value + _relief[link][r]);
            score += link < _lastLinks[r] ? _rows[r].Multiplier * value : 0;
        }

        return score;
    }

    /// <summary>
    /// The first links' values, the rows and the cost with them, and for how many more links the last must stay.
    /// </summary>
    private sealed record Sequence(double[] Values, double[] Rows, double Cost, int Stays);
}
