using EpiMpc.Expressions;
using EpiMpc.Optimization.Planning.Probing;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// The epigraph form of convex kinks. Where the cost rises with max(a, b), a variable z takes its place, with the rows a ≤ z
/// and b ≤ z, and the optimum presses z onto the larger. An abs is max(a, -a), and a min is the mirror image.
/// </summary>
/// <remarks>
/// In an integrand z is a control, bounded at the start of its interval. That rule is crude, but an error in the
/// objective moves the optimal cost only by its square, and the plan's cost is measured again with the kink itself. A parameter
/// switches each kink between its slack and its smoothed form, which serves in the attempts where it is not convex.
/// </remarks>
internal sealed class KinkSlacks(ProblemBuilder problem, ConvexKinks convex) : IProblemFeature
{
    // A cold start leaves a slack this share of its size inside its rows.
    private const double ColdInset = 0.1;

    // A warm start takes both rows to be active where the branches are within this share of the kink's size.
    private const double TieShare = 1e-4;

    // The smoothed form of a kink that has a slack serves only to measure the cost, so it is this sharp.
    private const double ExactWidth = 1e-12;

    private readonly List<Slack> _slacks = [];

    public bool IsEmpty => _slacks.Count == 0;

    /// <summary>The term to put for a kink.</summary>
    /// <param name="kink">The kink as written.</param>
    /// <param name="index">Its place among the widths of <see cref="KinkSmoothing"/>.</param>
    /// <param name="first">One branch, with any kinks within it replaced.</param>
    /// <param name="second">The other branch.</param>
    /// <param name="smoothed">Its smoothed form.</param>
    public Term Replace(Term kink, int index, Term first, Term second, Term smoothed)
    {
        if (Array.Find(convex.Candidates, candidate => candidate.Term == kink) is not { } found)
        {
            return smoothed;
        }

        Symbol variable = found.IsTerminal ? problem.AddFreeState() : problem.AddControl();
        RowKind kind = found.IsTerminal ? RowKind.Terminal : RowKind.AtStarts;
        double sign = kink.Graph[kink.Id].Operation == Operation.Min ? -1 : 1;
        int[] within = kink.Graph.Reachable([first, second]);
        var slack = new Slack(
            found,
            index,
            variable,
            IsOn: problem.AddParameter(),
            IdlePrice: problem.AddParameter(),
            First: problem.AddRow(kind, (sign * first) - variable.Term, variable),
            Second: problem.AddRow(kind, (sign * second) - variable.Term, variable),
            IsNested: _slacks.Exists(inner => within.Contains(inner.Variable.Term.Id)));
        _slacks.Add(slack);
        return (slack.IsOn.Term * (sign * variable.Term)) + ((kink.Graph.One - slack.IsOn.Term) * smoothed);
    }

    /// <summary>Prices the terminal slacks for when they are switched off, since a free state cannot be taken out.</summary>
    public void AddIdlePrices()
    {
        foreach (Slack slack in _slacks.Where(slack => slack.Kink.IsTerminal))
        {
            problem.TerminalCost += slack.IdlePrice.Term * slack.Variable.Term;
        }
    }

    /// <summary>The places of the kinks that are slacks in a task.</summary>
    public int[] InUse(PlanningTask task, Plan guess) =>
        [.. _slacks.Where(slack => convex.IsConvex(slack.Kink, task, guess)).Select(slack => slack.Index)];

    public void Prepare(Attempt attempt)
    {
        foreach (Slack slack in _slacks)
        {
            bool isOn = attempt.SlackKinks.Contains(slack.Index);
            double size = attempt.KinkSizes[slack.Index];
            attempt.SizeOf(slack.Variable) = size;
            attempt.Parameters[slack.IsOn.Index] = isOn ? 1 : 0;
            attempt.Parameters[slack.IdlePrice.Index] = isOn ? 0 : attempt.NegligibleCost / size;
            if (isOn)
            {
                attempt.Parameters[attempt.Formulation.Widths[slack.Index].Index] = ExactWidth * size;
            }
        }
    }

    public void Start(Attempt attempt)
    {
        _slacks.ForEach(slack => attempt.Fill(slack.Variable, 0));
        foreach (Slack slack in _slacks)
        {
            if (slack.IsNested || slack == _slacks[0])
            {
                attempt.Evaluate();
            }

            Place(attempt, slack);
        }

        if (attempt.Guess.HasMultipliers && attempt.SlackKinks.Length > 0)
        {
            attempt.Solver.Problem.LinearizeAll(attempt.Solver.Current.Table);
            _slacks.ForEach(slack => ShareMultipliers(attempt, slack));
        }
    }

    public bool Finish(Attempt attempt)
    {
        foreach (Slack slack in _slacks)
        {
            attempt.Parameters[slack.IsOn.Index] = 0;
            attempt.Parameters[slack.IdlePrice.Index] = 0;
        }

        if (convex.Quadratures.Length > 0)
        {
            ReintegrateQuadratures(attempt);
        }

        return true;
    }

    // With the slack at zero, each row's value is its branch.
    private static void Place(Attempt attempt, Slack slack)
    {
        DiscreteProblem discrete = attempt.Solver.Problem;
        double inset = attempt.Guess.HasMultipliers ? 0 : ColdInset * attempt.SizeOf(slack.Variable);
        if (slack.Kink.IsTerminal)
        {
            attempt.Fill(slack.Variable, Larger(attempt.Intervals) + inset);
            return;
        }

        bool isOn = attempt.SlackKinks.Contains(slack.Index);
        for (int stage = 0; stage <= attempt.Intervals; stage++)
        {
            bool applies = isOn && stage < attempt.Intervals;
            attempt.ValueOf(slack.Variable, stage) = applies ? Larger(stage) + inset : 0;
            discrete.SetApplies(stage, slack.First.Index, applies);
            discrete.SetApplies(stage, slack.Second.Index, applies);
            if (!isOn && stage < attempt.Intervals)
            {
                discrete.TakeOut(stage, slack.Variable.Index, keepsValue: false);
            }
        }

        double Larger(int stage) =>
            Math.Max(attempt.ConstraintAt(stage, slack.First.Index), attempt.ConstraintAt(stage, slack.Second.Index));
    }

    // At an optimum the rows' multipliers add up to the slope of the Lagrangian by the slack, and the larger branch has it all.
    private static void ShareMultipliers(Attempt attempt, Slack slack)
    {
        DiscreteProblem discrete = attempt.Solver.Problem;
        StageTable table = attempt.Solver.Current.Table;
        double tie = TieShare * attempt.SizeOf(slack.Variable);
        for (int stage = slack.Kink.IsTerminal ? attempt.Intervals : 0; stage <= attempt.Intervals; stage++)
        {
            double price = Math.Max(0, discrete.Newton[stage, discrete.Layout.Gradient + slack.Variable.Index]);
            double lead = attempt.ConstraintAt(stage, slack.First.Index) - attempt.ConstraintAt(stage, slack.Second.Index);
            double share = (1 + Math.Clamp(lead / tie, -1, 1)) / 2;
            table[stage, discrete.Layout.Multipliers + slack.First.Index] = share * price;
            table[stage, discrete.Layout.Multipliers + slack.Second.Index] = (1 - share) * price;
        }
    }

    // Nothing else depends on a quadrature, so adding up its defects makes it integrate the kink itself.
    private void ReintegrateQuadratures(Attempt attempt)
    {
        StageTable table = attempt.Solver.Current.Table;
        attempt.Solver.Problem.SetParameters(attempt.Parameters);
        attempt.Solver.Current.Evaluate();
        foreach (int quadrature in convex.Quadratures)
        {
            double missing = 0;
            for (int stage = 0; stage < attempt.Intervals; stage++)
            {
                missing += table[stage, attempt.Solver.Problem.Layout.Defects + quadrature];
                table[stage + 1, quadrature] += missing;
            }
        }
    }

    private sealed record Slack(
        CostKink Kink, int Index, Symbol Variable, Symbol IsOn, Symbol IdlePrice, Symbol First, Symbol Second, bool IsNested);
}
