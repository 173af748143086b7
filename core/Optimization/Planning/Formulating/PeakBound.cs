using EpiMpc.Expressions;
using EpiMpc.Optimization.Transcription;
using EpiMpc.Scenarios;
using EpiMpc.Simulation;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Stands for <c>peak(x)</c> by a constant state p, with x ≤ p at every node and in the past.</summary>
/// <remarks>
/// This epigraph form is a relaxation, as p may lie above the peak. If lowering p to the peak then harms neither cost nor
/// constraint, the answer is also that of the problem as written. If it does, a higher peak is rewarded, and the problem is
/// refused. The plan's cost has the peak of a simulation, which may lie between nodes.
/// </remarks>
internal sealed class PeakBound : IProblemFeature
{
    // The nodes that are within this share of the operand's size of the peak share its price in a warm start.
    private const double ActiveShare = 1e-4;

    // A cost that still falls when p is this many times the operand's size would have the solver raise p for ever.
    private const double FarAbove = 1e3;

    // A cost or a constraint is harmed if it rises by this share of its size, which is more than a solve leaves undecided.
    private const double RiseTolerance = 1e-5;

    // This is the accuracy of the simulation that verifies a plan.
    private const double SimulationTolerance = 1e-9;

    private readonly int _index;
    private readonly bool _isInCost;
    private readonly OperandSize _size;
    private readonly Symbol _bound;
    private readonly Symbol _past;
    private readonly Symbol _pastRow;
    private readonly Symbol _onDeparture;
    private readonly Symbol? _onArrival;
    private readonly bool _usesControls;

    /// <param name="problem">The problem.</param>
    /// <param name="index">The functional's place among the scenario's.</param>
    /// <param name="operand">Its operand, with any kinks smoothed.</param>
    public PeakBound(ProblemBuilder problem, int index, Term operand)
    {
        SymbolicModel model = problem.Model;
        _index = index;
        _isInCost = Differentiation.Uses(model.TerminalCost, model.Functionals)[index];
        _size = new OperandSize(model, index);
        _bound = problem.AddFreeState();
        _past = problem.AddParameter();
        problem.Define(model.Functionals[index], _bound.Term);
        _pastRow = problem.AddRow(RowKind.AtNodes, _past.Term - _bound.Term, _bound);

        // An operand with a control has another value on each side of a node, unless it is constant over an interval.
        _usesControls = Differentiation.Uses(operand, model.Controls).Contains(true);
        _onDeparture = problem.AddRow(_usesControls ? RowKind.AtStarts : RowKind.AtNodes, operand - _bound.Term, _bound);
        if (_usesControls && Differentiation.Uses(operand, [.. model.States, model.Time]).Contains(true))
        {
            _onArrival = problem.AddRow(RowKind.AtNodes, problem.OnArrival(operand) - _bound.Term, _bound);
        }
    }

    public void Prepare(Attempt attempt)
    {
        Scenario scenario = attempt.Task.Scenario;
        double past = scenario.Past.IsEmpty ? 0 : scenario.Past[_index];
        attempt.Parameters[_past.Index] = past;
        attempt.SizeOf(_bound) = Math.Max(_size.Along(attempt), Math.Abs(past));
    }

    public void Start(Attempt attempt)
    {
        DiscreteProblem problem = attempt.Solver.Problem;
        for (int stage = 0; stage <= attempt.Intervals; stage++)
        {
            problem.SetApplies(stage, _pastRow.Index, stage == 0 && !attempt.Task.Scenario.Past.IsEmpty);
            problem.SetApplies(stage, _onDeparture.Index, stage < attempt.Intervals || !_usesControls);
        }

        double size = attempt.SizeOf(_bound);
        double peak = PeakAtNodes(attempt);
        if (attempt.Guess.HasMultipliers)
        {
            attempt.Fill(_bound, peak);
            SharePrice(attempt, peak - (ActiveShare * size));
            return;
        }

        if (_isInCost && FinalCostWith(attempt, peak + (FarAbove * size)) > FinalCostWith(attempt, peak + (2 * FarAbove * size)))
        {
            throw Refusal(attempt);
        }

        // The bound starts above the peak by as much as the barrier holds it off.
        attempt.Fill(_bound, peak + (attempt.Options.Barrier * size));
    }

    /// <exception cref="ScenarioException">A higher peak is rewarded.</exception>
    public bool Finish(Attempt attempt)
    {
        // A rough answer is only a guess for the next solve.
        if (attempt.Options.Tolerance > RiseTolerance)
        {
            return false;
        }

        double bound = attempt.ValueOf(_bound, 0);
        double peak = PeakAtNodes(attempt);
        if (peak < bound && IsHarmedByLowering(attempt, bound, peak))
        {
            throw Refusal(attempt);
        }

        attempt.Fill(_bound, _isInCost ? SimulatedPeak(attempt) ?? peak : peak);
        return true;
    }

    /// <summary>The error for a scenario that would gain from a higher value of one of its peaks.</summary>
    public static ScenarioException Refusal(Scenario scenario, int functional) => new(
        scenario.Origin,
        scenario.Functionals[functional].Operand.Line,
        $"the solver can only keep {UserText.Quote(scenario.Functionals[functional].Name)} low, but here a higher one lowers the "
        + "cost or meets a constraint; use at(TIME, ...) to ask for a high value");

    private IEnumerable<(int Stage, int Row)> RowsThatApply(Attempt attempt) =>
        from row in new[] { _pastRow, _onDeparture, _onArrival }
        where row is not null
        from stage in Enumerable.Range(0, attempt.Intervals + 1)
        where attempt.Solver.Problem.Newton[stage, attempt.Solver.Problem.Layout.Weights + row.Index] > 0
        select (stage, row.Index);

    // With p at zero, each row has the operand's value.
    private double PeakAtNodes(Attempt attempt)
    {
        attempt.Fill(_bound, 0);
        attempt.Evaluate();
        return RowsThatApply(attempt).Max(place => attempt.ConstraintAt(place.Stage, place.Row));
    }

    // At an optimum, the multipliers of the rows add up to the slope of the terminal terms by p.
    private void SharePrice(Attempt attempt, double least)
    {
        (int Stage, int Row)[] active = [.. RowsThatApply(attempt).Where(at => attempt.ConstraintAt(at.Stage, at.Row) >= least)];
        double price = Math.Max(attempt.FinalSlope(_bound), 0);
        foreach ((int stage, int row) in active)
        {
            attempt.Solver.Current.Table[stage, attempt.Solver.Problem.Layout.Multipliers + row] = price / active.Length;
        }
    }

    private double FinalCostWith(Attempt attempt, double bound)
    {
        DiscreteProblem problem = attempt.Solver.Problem;
        attempt.ValueOf(_bound, attempt.Intervals) = bound;
        problem.Evaluate(attempt.Solver.Current.Table, problem.LastBlock);
        return attempt.Solver.Current.Table[attempt.Intervals, problem.Layout.Cost];
    }

    private bool IsHarmedByLowering(Attempt attempt, double bound, double peak)
    {
        StageLayout layout = attempt.Solver.Problem.Layout;
        int[] rows = [.. Enumerable.Range(layout.FirstTerminal, layout.ConstraintCount - layout.FirstTerminal)];
        double cost = FinalCostWith(attempt, bound);
        double[] breaches = Array.ConvertAll(rows, Breach);
        double costSize = Math.Max(attempt.Solver.Current.CostSize, attempt.NegligibleCost);
        return FinalCostWith(attempt, peak) > cost + (RiseTolerance * costSize)
            || rows.Where((row, i) => Breach(row) > breaches[i] + RiseTolerance).Any();

        double Breach(int row)
        {
            double excess = attempt.ConstraintAt(attempt.Intervals, row) / attempt.Solver.Scaling.Constraints[row];
            return row < layout.FirstEquality ? Math.Max(excess, 0) : Math.Abs(excess);
        }
    }

    // The result is null if the controls cannot be simulated, which verification will report.
    private double? SimulatedPeak(Attempt attempt)
    {
        Scenario scenario = attempt.Task.Scenario;
        var simulator = new Simulator(scenario, SimulationModel.Of(scenario), SimulationTolerance);
        try
        {
            attempt.Task.Restart(simulator);
            simulator.Follow(attempt.Extractor.ExtractSchedule(attempt.Times));
            return simulator.Functionals!.Values[_index];
        }
        catch (NoSolutionException)
        {
            return null;
        }
    }

    private ScenarioException Refusal(Attempt attempt) => Refusal(attempt.Task.Scenario, _index);
}
