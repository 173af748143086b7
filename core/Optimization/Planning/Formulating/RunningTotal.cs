using EpiMpc.Expressions;
using EpiMpc.Optimization.Transcription;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Carries an <c>integral</c> or an <c>at</c> to the final time in a state, which starts from the past.</summary>
/// <remarks>
/// The state of an integral has the operand for its rate. That of an <c>at</c> jumps by the operand at the node of its time.
/// If that is the last node, or is after it, the operand is added in the terminal terms instead.
/// </remarks>
internal sealed class RunningTotal : IProblemFeature
{
    // A node is the node of an at if it is within this share of the shortest interval.
    private const double NodeTolerance = 1e-3;

    private readonly int _index;
    private readonly OperandSize _size;
    private readonly Symbol _total;
    private readonly Moment? _moment;

    /// <param name="problem">The problem.</param>
    /// <param name="index">The functional's place among the scenario's.</param>
    /// <param name="kind">Which of the two it is.</param>
    /// <param name="operand">Its operand, with any kinks smoothed.</param>
    public RunningTotal(ProblemBuilder problem, int index, FunctionalKind kind, Term operand)
    {
        _index = index;
        _size = new OperandSize(problem.Model, index);
        Term functional = problem.Model.Functionals[index];
        if (kind == FunctionalKind.Integral)
        {
            _total = problem.AddState(operand);
            problem.Define(functional, _total.Term);
            return;
        }

        _moment = new Moment(problem.AddParameter(), problem.AddParameter(), problem.AddParameter());
        Term value = problem.OnArrival(operand);
        Term distance = (problem.Model.Time - _moment.Time.Term).Apply(Operation.Abs);
        _total = problem.AddState(problem.Graph.Zero);
        problem.AddJump(_total, (_moment.Radius.Term - distance).Apply(Operation.IsPositive) * value);
        problem.Define(functional, _total.Term + (_moment.IsAtEnd.Term * value));
    }

    public void Prepare(Attempt attempt)
    {
        double[] times = attempt.Times;
        double length = _moment is null ? times[^1] - times[0] : 1;
        attempt.SizeOf(_total) = Math.Abs(Past(attempt.Task)) + (_size.Along(attempt) * length);
        if (_moment is null || IsSettled(attempt.Task))
        {
            return;
        }

        int node = attempt.NodeAt(attempt.Task.Scenario.Functionals[_index].Time);
        if (node == attempt.Intervals)
        {
            attempt.Parameters[_moment.IsAtEnd.Index] = 1;
            return;
        }

        attempt.Parameters[_moment.Time.Index] = times[node];
        attempt.Parameters[_moment.Radius.Index] = NodeTolerance * times.Zip(times[1..], (from, to) => to - from).Min();
    }

    // A plan does not keep the total or its costate. The total follows from the guess, and the costate is constant.
    public void Start(Attempt attempt)
    {
        DiscreteProblem problem = attempt.Solver.Problem;
        StageTable table = attempt.Solver.Current.Table;
        StageLayout layout = problem.Layout;
        attempt.Fill(_total, 0);
        attempt.Evaluate();
        double total = Past(attempt.Task);
        for (int stage = 0; stage < attempt.Intervals; stage++)
        {
            table[stage, _total.Index] = total;
            total += table[stage, layout.Defects + _total.Index];
        }

        attempt.Fill(_total, total, from: attempt.Intervals);
        double costate = attempt.Guess.HasMultipliers ? attempt.FinalSlope(_total) : 0;
        for (int stage = 0; stage < attempt.Intervals; stage++)
        {
            table[stage, layout.Costates + _total.Index] = costate;
        }
    }

    private bool IsSettled(PlanningTask task) =>
        !task.Scenario.Past.IsEmpty && task.Scenario.Functionals[_index].IsDueBy(task.Start);

    private double Past(PlanningTask task) =>
        !task.Scenario.Past.IsEmpty && (_moment is null || IsSettled(task)) ? task.Scenario.Past[_index] : 0;

    /// <summary>The state jumps at the node that is within the radius of the time. A radius of zero has no node.</summary>
    private sealed record Moment(Symbol Time, Symbol Radius, Symbol IsAtEnd);
}
