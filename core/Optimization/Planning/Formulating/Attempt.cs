using System.Collections.Immutable;
using EpiMpc.Optimization.InteriorPoint;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Decisions;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>One run of the interior-point method, as the features of its formulation see it.</summary>
internal sealed class Attempt
{
    public required PlanningTask Task { get; init; }

    public required Formulation Formulation { get; init; }

    public required InteriorPointSolver Solver { get; init; }

    public required PlanExtractor Extractor { get; init; }

    public required Plan Guess { get; init; }

    public required Grid Grid { get; init; }

    /// <summary>Null unless the final time is free while other times must stay where they are.</summary>
    public required Placement? Placement { get; init; }

    public required GridOptions Options { get; init; }

    /// <summary>The times of the nodes: those that the solver starts from, and in the end those of the plan.</summary>
    public required double[] Times { get; init; }

    /// <summary>The controls' working bounds.</summary>
    public required ImmutableArray<ControlVariable> Bounds { get; init; }

    /// <summary>The values of the compiled problem's parameters.</summary>
    public required double[] Parameters { get; init; }

    /// <summary>The size of each of the scenario's constraints.</summary>
    public required double[] ConstraintSizes { get; init; }

    /// <summary>The size of each kink's argument.</summary>
    public required double[] KinkSizes { get; init; }

    /// <summary>The places of the kinks that are slacks, and so are not smoothed.</summary>
    public required int[] SlackKinks { get; init; }

    /// <summary>Whether the answer depends on the widths of any kinks or roots.</summary>
    public bool IsSmoothed => SlackKinks.Length < KinkSizes.Length;

    public required double TypicalCost { get; init; }

    /// <summary>A cost below this counts as zero.</summary>
    public required double NegligibleCost { get; init; }

    /// <summary>Null if nothing restricts the controls.</summary>
    public required DecisionGrid? Decisions { get; init; }

    public int Intervals => Times.Length - 1;

    /// <summary>The node that is nearest to a time.</summary>
    public int NodeAt(double time) => Grid.NearestNode(Times, time);

    /// <summary>Evaluates the iterate, which leaves each interval's end states in the rows of its defects.</summary>
    public void Evaluate() => Solver.Problem.EvaluateAll(Solver.Current.Table);

    /// <summary>The value that a row had when its stage was last evaluated.</summary>
    public double ConstraintAt(int stage, int row) => Solver.Current.Table[stage, Solver.Problem.Layout.Gaps + row];

    /// <summary>The derivative by a state of the last node's part of the Lagrangian.</summary>
    public double FinalSlope(Symbol state)
    {
        Solver.Problem.Linearize(Solver.Current.Table, Solver.Problem.LastBlock);
        return Solver.Problem.Newton[Intervals, Solver.Problem.Layout.Gradient + state.Index];
    }

    /// <summary>Gives a variable one value at every stage, or from one stage on.</summary>
    public void Fill(Symbol variable, double value, int from = 0) => Solver.Current.Fill(variable.Index, value, from);

    public ref double SizeOf(Symbol variable) => ref Solver.Scaling.Variables[variable.Index];

    public ref double ValueOf(Symbol variable, int stage) => ref Solver.Current.Table[stage, variable.Index];
}
