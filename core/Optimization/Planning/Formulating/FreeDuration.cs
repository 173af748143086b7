using EpiMpc.Expressions;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>
/// Makes a free final time a constant state, the duration D. The solver's time τ then runs from 0 to 1, with t = start + τD.
/// </summary>
internal sealed class FreeDuration : IProblemFeature
{
    private readonly Symbol _start;
    private readonly Symbol _shortest;
    private readonly Symbol _longest;
    private readonly Symbol _duration;

    public FreeDuration(ProblemBuilder problem)
    {
        _start = problem.AddParameter();
        _shortest = problem.AddParameter();
        _longest = problem.AddParameter();
        _duration = problem.AddFreeState();
        Term solverTime = problem.Graph.Variable();
        problem.ChangeTime(solverTime, _start.Term + (solverTime * _duration.Term), _duration.Term);
        problem.AddRow(RowKind.Terminal, _shortest.Term - _duration.Term, _duration);
        problem.AddRow(RowKind.Terminal, _duration.Term - _longest.Term, _duration);
    }

    public void Prepare(Attempt attempt)
    {
        PlanningTask task = attempt.Task;
        attempt.Parameters[_start.Index] = task.Start;
        attempt.Parameters[_shortest.Index] = task.MinDuration;
        attempt.Parameters[_longest.Index] = task.LatestEnd - task.Start;
        attempt.SizeOf(_duration) = attempt.Times[^1] - task.Start;

        // The duration must stay positive.
        attempt.Solver.Scaling.GeometricStates = [.. attempt.Solver.Scaling.GeometricStates, _duration.Index];
    }

    public void Start(Attempt attempt) => attempt.Fill(_duration, attempt.Times[^1] - attempt.Task.Start);

    public bool Finish(Attempt attempt)
    {
        PlanningTask task = attempt.Task;
        double end = Math.Clamp(task.Start + attempt.ValueOf(_duration, 0), task.Start + task.MinDuration, task.LatestEnd);
        attempt.Grid.Times(task.Start, end).CopyTo(attempt.Times, 0);
        return false;
    }
}
