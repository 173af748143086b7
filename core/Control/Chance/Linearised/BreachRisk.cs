using EpiMpc.Simulation;

namespace EpiMpc.Control.Chance.Linearised;

/// <summary>
/// The chance that a schedule breaks one limit, by the first-order reliability method (Hasofer and Lind, Journal of the
/// Engineering Mechanics Division 100(1), 1974).
/// <list type="number">
/// <item>Linearise the expected path, and find the moment whose room is the fewest standard deviations.</item>
/// <item>Simulate worlds that depart in that moment's <see cref="DesignDirection"/>, and find the score s of the one that just
/// reaches the limit. The chance is Q(s). The model is not linearised for this, so an epidemic may burn out as it should.</item>
/// </list>
/// A limit can fail soon, before a correction takes effect; later, because no correction is strong enough; or near the end,
/// after a long drift. Each has its own search, so that none hides another.
/// </summary>
/// <param name="predictor">Predicts from this step.</param>
/// <param name="function">The limit.</param>
/// <param name="responseEnd">The time up to which a breach is of the first kind.</param>
/// <param name="since">Breaches before this time do not count.</param>
internal sealed class BreachRisk(
    StochasticPredictor predictor, LimitFunction function, double responseEnd, double since = double.NegativeInfinity)
{
    // Beyond this score the chance is below any share of the smallest risk, and below the other it is all but certain.
    private const double HighestScore = 6;
    private const double LowestScore = -3;

    // The search goes outward in steps this long, so that it does not pass over the worlds that break the limit.
    private const double LongestStride = 2.5;

    // A score this accurate gives a chance to within about 2%.
    private const double ScoreTolerance = 0.005;
    private const int MostIterations = 8;

    // A later breach is looked for at one node in this many, since the second search moves to the worst moment anyway.
    private const int LaterStride = 3;

    /// <exception cref="NoSolutionException">The model cannot be integrated.</exception>
    public double Of(Schedule schedule)
    {
        WorldPath expected = predictor.Predict(schedule);
        Sensitivity sensitivity = predictor.Linearise(expected);
        int[] nodes = [.. function.NodesOf(expected).Where(node => expected.Times[node] >= since)];
        int[] early = Array.FindAll(nodes, node => expected.Times[node] <= responseEnd && function.Limit.IsContinual);
        int[] later = nodes[early.Length..];
        double halfway = (Math.Max(responseEnd, since) + schedule.End) / 2;
        Failure any = Search(expected, sensitivity, early, stride: 1);
        foreach (IGrouping<bool, int> half in later.GroupBy(node => expected.Times[node] > halfway))
        {
            any = any.Or(Refine(expected, Search(expected, sensitivity, [.. half], LaterStride), [.. half]));
        }

        return NormalTail.Probability(any.Equivalent);
    }

    /// <summary>
    /// When a schedule has brought a breach that is near to an end, by this many standard deviations; null if never.
    /// </summary>
    public double? Recovery(Schedule schedule, double score)
    {
        WorldPath expected = predictor.Predict(schedule);
        Sensitivity sensitivity = predictor.Linearise(expected);
        return function.NodesOf(expected).SkipWhile(node => IsSafe(node) && expected.Times[node] <= responseEnd)
            .Where(IsSafe).Select(node => (double?)expected.Times[node]).FirstOrDefault();

        bool IsSafe(int node) => -function.Excess(expected, node) >= score * sensitivity.Toward(function, node).Spread;
    }

    private Failure Search(WorldPath expected, Sensitivity sensitivity, int[] nodes, int stride)
    {
        var nearest = new Failure(double.PositiveInfinity, null);
        for (int i = nodes.Length - 1; i >= 0; i -= stride)
        {
            DesignDirection direction = sensitivity.Toward(function, nodes[i]);
            double score = -function.Excess(expected, nodes[i]) / direction.Spread;
            nearest = score < nearest.Score ? new Failure(score, direction) : nearest;
        }

        return nearest.Direction is { Spread: > 0 } ? SearchLine(expected, nearest, nodes) : nearest;
    }

    /// <summary>Far ahead, the world that fails is unlike the expected one, so the direction is found again there.</summary>
    private Failure Refine(WorldPath expected, Failure found, int[] nodes)
    {
        if (!double.IsFinite(found.Score) || Follow(expected, found.Direction!, found.Score, nodes) is not { } failing)
        {
            return found;
        }

        int worst = nodes.MaxBy(node => function.Excess(failing, node));
        DesignDirection direction = predictor.Linearise(failing).Toward(function, worst);
        Failure again = direction.Spread > 0 ? SearchLine(expected, found with { Direction = direction }, nodes) : found;
        return Math.Abs(again.Score) < Math.Abs(found.Score) ? again : found;
    }

    private WorldPath? Follow(WorldPath expected, DesignDirection direction, double score, int[] nodes) =>
        predictor.Simulator.Follow(predictor.Start, expected.Schedule, expected.Times[..(nodes[^1] + 1)], direction, score);

    /// <summary>Brackets the score at which the worst excess is zero, and closes in by the Illinois method.</summary>
    private Failure SearchLine(WorldPath expected, Failure guess, int[] nodes)
    {
        double inner = 0;
        double atInner = Worst(expected);
        int sign = atInner > 0 ? -1 : 1;
        double reach = sign > 0 ? HighestScore : -LowestScore;
        double outer = sign * Math.Clamp(sign * guess.Score, ScoreTolerance, Math.Min(reach, 2 * LongestStride));
        double atOuter = WorstAt(outer);
        while (sign * atOuter < 0)
        {
            if (sign * outer >= reach)
            {
                return guess with { Score = sign * double.PositiveInfinity };
            }

            // A little more than the secant's step usually brackets the score closely.
            double secant = 1.5 * Math.Abs(outer - inner) * atOuter / (atInner - atOuter);
            inner = outer;
            atInner = atOuter;
            double stride = secant > 0 ? Math.Clamp(secant, 10 * ScoreTolerance, LongestStride) : LongestStride;
            outer = sign * Math.Min(reach, (sign * outer) + stride);
            atOuter = WorstAt(outer);
        }

        return guess with { Score = Roots.Illinois(WorstAt, (inner, atInner), (outer, atOuter), ScoreTolerance, MostIterations) };

        // A world in which the model fails is not counted as safe.
        double WorstAt(double score) =>
            Follow(expected, guess.Direction!, score, nodes) is { } path ? Worst(path) : -LimitScale.Floor;

        double Worst(WorldPath path) => nodes.Max(node => function.Excess(path, node));
    }

    private readonly record struct Failure(double Score, DesignDirection? Direction)
    {
        private bool IsUnion { get; init; }

        /// <summary>
        /// The score of a breach at any moment. By the reflection principle, a Brownian path passes a level on the way twice as
        /// often as it ends beyond it.
        /// </summary>
        public double Equivalent => Direction is { Roughness: > 0 } && double.IsFinite(Score) && !IsUnion
            ? NormalTail.Score((1 + Direction.Roughness) * NormalTail.Probability(Score))
            : Score;

        /// <summary>Both failures as one, which goes in the direction of the likelier.</summary>
        public Failure Or(Failure other)
        {
            double correlation = Direction is { } first && other.Direction is { } second ? first.Correlation(second) : 0;
            double either = NormalTail.OfEither(Equivalent, other.Equivalent, correlation);
            DesignDirection? likelier = Score < other.Score ? Direction : other.Direction;
            return new Failure(either > 0 ? NormalTail.Score(either) : double.PositiveInfinity, likelier) { IsUnion = true };
        }
    }
}
