using EpiMpc.Expressions;
using EpiMpc.Optimization.Planning.Probing;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Gives each soft constraint a constant state, its slack, which is priced as <see cref="ExactPenalty"/> says.</summary>
internal sealed class ConstraintSlacks : IProblemFeature
{
    private readonly List<Symbol> _slacks = [];
    private readonly List<Symbol> _prices = [];

    /// <summary>A soft inequality is g ≤ s with s ≥ 0, and a soft equality is -s ≤ g ≤ s.</summary>
    public void Add(ProblemBuilder problem, int constraint, RowKind kind, Term excess)
    {
        Symbol slack = problem.AddFreeState();
        Symbol slackPrice = problem.AddParameter();
        Symbol violationPrice = problem.AddParameter();
        _slacks.Add(slack);
        _prices.AddRange(slackPrice, violationPrice);
        problem.TerminalCost += slackPrice.Term * slack.Term;
        if (kind == RowKind.Equality)
        {
            problem.AddRow(RowKind.Terminal, excess - slack.Term, slack, constraint);
            problem.AddRow(RowKind.Terminal, -excess - slack.Term, slack, constraint, sign: -1);
            return;
        }

        problem.AddConstraint(constraint, kind, excess, slack);
        problem.AddRow(RowKind.Terminal, -slack.Term, slack, sign: -1);
        if (kind == RowKind.AtNodes)
        {
            Term violation = excess.Apply(Operation.Max, problem.Graph.Zero);
            problem.RunningCost += violationPrice.Term * violation * violation;
        }
    }

    /// <summary>The index of the state that holds a soft constraint's slack.</summary>
    public int StateOf(int soft) => _slacks[soft].Index;

    public void Prepare(Attempt attempt)
    {
        PlanningTask task = attempt.Task;
        ModelProbe probe = CompiledScenario.Of(task.Scenario).Probe;
        double duration = attempt.Times[^1] - task.Start;
        double[] prices = Penalty(attempt)
            .Prices(task, probe, attempt.Options, attempt.TypicalCost, attempt.ConstraintSizes, duration);
        for (int i = 0; i < prices.Length; i++)
        {
            attempt.Parameters[_prices[i].Index] = prices[i];
        }

        for (int soft = 0; soft < _slacks.Count; soft++)
        {
            attempt.SizeOf(_slacks[soft]) = attempt.ConstraintSizes[attempt.Formulation.SoftConstraints[soft]];
        }
    }

    public void Start(Attempt attempt) => Penalty(attempt).StartSlacks(attempt.Options);

    public bool Finish(Attempt attempt)
    {
        _prices.ForEach(price => attempt.Parameters[price.Index] = 0);
        return true;
    }

    private static ExactPenalty Penalty(Attempt attempt) => new(attempt.Formulation, attempt.Solver);
}
