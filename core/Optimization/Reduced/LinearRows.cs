using EpiMpc.Numerics;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Reduced;

/// <summary>A limit <c>Value + Slopes · v ≤ 0</c> on the decisions, or a price on its excess.</summary>
internal sealed record LinearRow(SparseVector Slopes, double Value)
{
    /// <summary>What a unit of excess costs; null if there must be none.</summary>
    public double? Price { get; init; }

    /// <summary>The constraint that it comes from; null for a rule of a control.</summary>
    public RowOrigin? Origin { get; init; }

    public double At(double[] point) => Value + Slopes.Dot(point);
}

/// <summary>
/// A row is the excess of a constraint over some intervals of a branch, divided by a size that may be negative.
/// </summary>
internal readonly record struct RowOrigin(int Branch, int Constraint, int First, int End, double Size);

/// <summary>Writes a branch's affine constraints, and the limits and prices on changes, as rows in the decisions.</summary>
internal sealed class LinearRows(DecisionSpace space, int branch, Scenario scenario, Shooting shooting)
{
    // Rows that differ by less than this share of their size are the same but for rounding.
    private const double Rounding = 1e-12;

    private readonly ShootingModel _model = ShootingModel.Of(scenario);
    private readonly SparseVectorBuilder _builder = new(space.Count);
    private readonly List<LinearRow> _rows = [];

    // For each constraint and sign, the place of its latest row.
    private readonly Dictionary<(int Constraint, int Sign), int> _latest = [];

    /// <summary>The constraints that are broken at some time by values that no decision can change.</summary>
    public HashSet<int> BrokenByFixedValues { get; } = [];

    private AffineForms Forms => _model.Affine;

    /// <param name="weight">The branch's share of the cost.</param>
    public List<LinearRow> Build(double weight)
    {
        if (Forms.Limits.Count > 0)
        {
            AddConstraints();
        }

        foreach ((int j, ControlBlocks control) in space.Blocks.Controls.Index())
        {
            if (double.IsFinite(control.Rules.MaxChange) || control.Rules.ChangeCost > 0)
            {
                AddChanges(j, control, weight);
            }
        }

        return _rows;
    }

    // Between two changes of the inputs a limit without the time in it is affine in time, so its ends are enough.
    private void AddConstraints()
    {
        LinearRow[] stocks =
            [.. Forms.Stocks.Select(stock => new LinearRow(SparseVector.Empty, shooting.Path.Node(0)[stock.Value]))];
        int[] starts = [.. Enumerable.Range(0, shooting.Intervals).Where(k => Forms.UsesTime || space.ChangesAt(branch, k))];
        double[]? constant = Forms.UsesTime ? null : Forms.At(0, shooting.Parameters);
        foreach ((int first, int end) in starts.Zip([.. starts[1..], shooting.Intervals]))
        {
            double[] atStart = constant ?? Forms.At(shooting.TimeAt(first, atEnd: false), shooting.Parameters);
            double[] midway = constant ?? Forms.At((shooting.Times[first] + shooting.Times[end]) / 2, shooting.Parameters);
            double[] atEnd = constant ?? Forms.At(shooting.TimeAt(end - 1, atEnd: true), shooting.Parameters);
            LinearRow[] before = stocks;
            stocks = [.. Forms.Stocks.Select((stock, s) => Advance(before[s], stock.Rate, first, end, [atStart, midway, atEnd]))];
            foreach (AffineLimit limit in Forms.Limits)
            {
                bool isPath = limit.Constraint < scenario.PathConstraints.Length;
                bool isAveraged = isPath && Array.Exists(limit.Excess.Inputs, input => !scenario.IsHeld(input));
                if (isPath && (Forms.UsesTime || limit.Excess is { Inputs.Length: > 0, Stocks.Length: > 0 }))
                {
                    Add(limit, first, end, isAveraged ? midway : atStart, before);
                }

                if (isPath || end == shooting.Intervals)
                {
                    Add(limit, first, end, isAveraged ? midway : atEnd, stocks);
                }
            }
        }
    }

    // This integrates a stock's rate over some intervals, by Simpson's rule.
    private LinearRow Advance(LinearRow stock, AffineForm rate, int first, int end, double[][] numbers)
    {
        ReadOnlySpan<double> weights = [1.0 / 6, 4.0 / 6, 1.0 / 6];
        double value = stock.Value;
        _builder.Add(stock.Slopes, 1);
        for (int point = 0; point < weights.Length; point++)
        {
            value += AddForm(rate, first, numbers[point], [], weights[point] * (shooting.Times[end] - shooting.Times[first]));
        }

        return new LinearRow(_builder.Take(), value);
    }

    /// <summary>Adds a multiple of a form's slopes to the builder, and returns that of its constant.</summary>
    private double AddForm(AffineForm form, int interval, double[] numbers, LinearRow[] stocks, double factor)
    {
        int next = form.Constant;
        double value = factor * numbers[next++];
        foreach (int input in form.Inputs)
        {
            value += AddInput(interval, input, factor * numbers[next++]);
        }

        foreach (int stock in form.Stocks)
        {
            _builder.Add(stocks[stock].Slopes, factor * numbers[next]);
            value += factor * numbers[next++] * stocks[stock].Value;
        }

        return value;
    }

    private double AddInput(int interval, int input, double factor)
    {
        if (space.At(branch, interval, input) is not DecisionSpace.Fixed and var decision)
        {
            _builder.Add(decision, factor * space[decision].Scale);
        }

        return factor * space.OffsetAt(branch, interval, input);
    }

    private void Add(AffineLimit limit, int first, int end, double[] numbers, LinearRow[] stocks)
    {
        bool isEquality = _model.Constraints[limit.Constraint].Relation == Relation.Equal;
        ReadOnlySpan<int> signs = isEquality ? [1, -1] : [1];
        foreach (int sign in signs)
        {
            double value = AddForm(limit.Excess, first, numbers, stocks, sign);
            var origin = new RowOrigin(branch, limit.Constraint, first, end, sign);
            Keep(new LinearRow(_builder.Take(), value) { Origin = origin }, Math.Abs(numbers[limit.Bound]), sign);
        }
    }

    // A stock that only grows needs a row at the end alone, so a row is dropped if its neighbour in time implies it.
    private void Keep(LinearRow row, double bound, int sign)
    {
        double size = bound > 0 ? bound : Math.Max(Math.Abs(row.Value), row.Slopes.Values.Sum(Math.Abs));
        if (row.Slopes.Count == 0 && row.Value > Constraint.Tolerance(bound))
        {
            BrokenByFixedValues.Add(row.Origin!.Value.Constraint);
        }

        if (row.Slopes.Count == 0 || Extremes(row).Highest <= 0)
        {
            return;
        }

        RowOrigin origin = row.Origin!.Value with { Size = sign * size };
        var slopes = new SparseVector(row.Slopes.Indices, Array.ConvertAll(row.Slopes.Values, slope => slope / size));
        row = new LinearRow(slopes, row.Value / size) { Origin = origin };
        if (_latest.TryGetValue((origin.Constraint, sign), out int latest))
        {
            // One row implies the other if their difference, in the same units, keeps its sign within the bounds.
            double factor = _rows[latest].Origin!.Value.Size / (sign * size);
            _builder.Add(row.Slopes, 1);
            _builder.Add(_rows[latest].Slopes, -factor);
            (double lowest, double highest) =
                Extremes(new LinearRow(_builder.Take(), row.Value - (factor * _rows[latest].Value)));
            if (highest <= Rounding || lowest >= -Rounding)
            {
                _rows[latest] = highest <= Rounding ? _rows[latest] : row;
                return;
            }
        }

        _latest[(origin.Constraint, sign)] = _rows.Count;
        _rows.Add(row);
    }

    private (double Lowest, double Highest) Extremes(LinearRow row)
    {
        double lowest = row.Value;
        double highest = row.Value;
        for (int at = 0; at < row.Slopes.Count; at++)
        {
            double atLower = row.Slopes.Values[at] * space.Lower[row.Slopes.Indices[at]];
            double atUpper = row.Slopes.Values[at] * space.Upper[row.Slopes.Indices[at]];
            lowest += Math.Min(atLower, atUpper);
            highest += Math.Max(atLower, atUpper);
        }

        return (lowest, highest);
    }

    private void AddChanges(int j, ControlBlocks control, double weight)
    {
        double range = control.Variable.Max - control.Variable.Min;
        for (int k = control.Previous is null ? 1 : 0; k < shooting.Intervals; k++)
        {
            int decision = space.At(branch, k, j);
            if (decision == DecisionSpace.Fixed || space[decision].First != k)
            {
                continue;
            }

            foreach (double sign in (ReadOnlySpan<double>)[1 / range, -1 / range])
            {
                double change = AddInput(k, j, sign) + (k == 0 ? -sign * control.Previous!.Value : AddInput(k - 1, j, -sign));
                var row = new LinearRow(_builder.Take(), change);
                if (control.Rules.ChangeCost > 0)
                {
                    _rows.Add(row with { Price = weight * control.Rules.ChangeCost * range });
                }

                if (control.Rules.MaxChange < range)
                {
                    _rows.Add(row with { Value = change - (control.Rules.MaxChange / range) });
                }
            }
        }
    }
}
