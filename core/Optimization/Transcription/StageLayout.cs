using System.Runtime.CompilerServices;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Which row of which table holds what. An iterate's table and the Newton table both start with the unknowns:
/// values in the one, their steps in the other. Constraints come in the order bounds, mixed, on states, terminal, equalities.
/// </summary>
/// <remarks>A property that is named after a quantity is the first of that quantity's rows.</remarks>
internal sealed class StageLayout
{
    public StageLayout(SymbolicProblem problem)
    {
        StateCount = problem.States.Length;
        ControlCount = problem.Controls.Length;
        FreeStates = problem.FreeStates;
        BoundedControls = ControlCount - problem.UnboundedControls;
        Memories = problem.Memories;
        HasJumps = problem.Jumps.Length > 0;
        VariableCount = StateCount + ControlCount;
        FirstMixed = problem.Bounds.Length;
        FirstOnStates = FirstMixed + problem.Mixed.Length;
        FirstAtEnds = FirstOnStates + problem.AtStarts;
        FirstTerminal = FirstOnStates + problem.OnStates.Length;
        FirstEquality = FirstTerminal + problem.Terminal.Length;
        ConstraintCount = FirstEquality + problem.Equalities.Length;

        DependsOn = Sparsity.OfStage(problem);
        (SlopeStarts, SlopeVariables) = Sparsity.OfConstraints(problem, DependsOn);

        int next = VariableCount;
        Costates = Take(StateCount);
        Slacks = Take(ConstraintCount);
        Multipliers = Take(ConstraintCount);
        Defects = Take(StateCount);
        Gaps = Take(ConstraintCount);
        Cost = next;
        IterateRows = next + 1;

        // The tables differ from here on, so the Newton table reuses the number of the cost's row.
        Time = Take(1);
        Length = Take(1);
        Weights = Take(ConstraintCount);
        Margins = Take(ConstraintCount);
        Gradient = Take(VariableCount);
        RightSide = Take(VariableCount);
        Slopes = Take(SlopeVariables.Length);
        InverseSlacks = Take(ConstraintCount);
        MultiplierOffsets = Take(ConstraintCount);
        Jacobian = Take(StateCount * VariableCount);
        Hessian = Take(Dense.Triangle(VariableCount, 0));
        NewtonRows = next;

        int Take(int rows)
        {
            next += rows;
            return next - rows;
        }
    }

    public int StateCount { get; }

    public int ControlCount { get; }

    /// <summary>The number of states and controls, which in that order are the first rows.</summary>
    public int VariableCount { get; }

    /// <inheritdoc cref="SymbolicProblem.FreeStates"/>
    public int FreeStates { get; }

    /// <summary>How many controls, the first ones, have bounds.</summary>
    public int BoundedControls { get; }

    /// <inheritdoc cref="SymbolicProblem.Memories"/>
    public ControlMemory[] Memories { get; }

    public bool HasJumps { get; }

    public int FirstMixed { get; }

    public int FirstOnStates { get; }

    /// <summary>The number of constraints that apply to the average over an interval.</summary>
    public int MixedCount => FirstOnStates - FirstMixed;

    /// <summary>The rows before this one apply where an interval starts, and the others along the path where it ends.</summary>
    public int FirstAtEnds { get; }

    public int FirstTerminal { get; }

    public int FirstEquality { get; }

    public int ConstraintCount { get; }

    /// <summary>Whether a state at the end of an interval depends on a variable at its start.</summary>
    public bool[,] DependsOn { get; }

    /// <summary>Constraint j has the entries from SlopeStarts[j] to SlopeStarts[j + 1] of <see cref="SlopeVariables"/>.</summary>
    public int[] SlopeStarts { get; }

    /// <summary>The variables that each constraint depends on, in increasing order.</summary>
    public int[] SlopeVariables { get; }

    /// <summary>The multipliers of the dynamics that lead from this stage to the next.</summary>
    public int Costates { get; }

    public int Slacks { get; }

    public int Multipliers { get; }

    /// <summary>Where the interval ends less where the next one starts. A shooting kernel leaves the first part here.</summary>
    public int Defects { get; }

    /// <summary>Each constraint plus its margin and its slack. A kernel leaves the first part here.</summary>
    public int Gaps { get; }

    /// <summary>The stage's cost. It is the last row of an iterate, and the rows below belong to the Newton table.</summary>
    public int Cost { get; }

    public int IterateRows { get; }

    /// <summary>The time at which the interval starts.</summary>
    public int Time { get; }

    /// <summary>The duration of the interval.</summary>
    public int Length { get; }

    /// <summary>Each inequality's share of the barrier; zero where it does not apply.</summary>
    public int Weights { get; }

    /// <summary>How much tighter than written each constraint is held.</summary>
    public int Margins { get; }

    /// <summary>The gradient of the Lagrangian.</summary>
    public int Gradient { get; }

    /// <summary>The gradient with what the eliminated slacks and multipliers add to it.</summary>
    public int RightSide { get; }

    /// <summary>The constraints' derivatives, one for each entry of <see cref="SlopeVariables"/>.</summary>
    public int Slopes { get; }

    /// <summary>The reciprocal of each slack, or zero where its inequality does not apply.</summary>
    public int InverseSlacks { get; }

    /// <summary>Each multiplier's step, were the variables not to move.</summary>
    public int MultiplierOffsets { get; }

    /// <summary>The derivatives of the states at the interval's end by the variables, row by row.</summary>
    public int Jacobian { get; }

    /// <summary>The lower triangle of the Lagrangian's Hessian, row by row.</summary>
    public int Hessian { get; }

    public int NewtonRows { get; }

    /// <summary>The place of a row in one of a kernel's arguments.</summary>
    public static Slot At(int argument, int row) => new(argument, row * StageTable.Width);

    /// <summary>The stage at which a row along the path applies to an interval: the one at its start, or at its end.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int StageOf(int row, int interval) => row < FirstAtEnds ? interval : interval + 1;

    /// <summary>Has a kernel write the derivatives of a constraint into the Newton table, its second argument.</summary>
    public void WriteSlopes(KernelSource source, int constraint, Term[] gradient)
    {
        for (int entry = SlopeStarts[constraint]; entry < SlopeStarts[constraint + 1]; entry++)
        {
            source.Write(gradient[SlopeVariables[entry]], At(1, Slopes + entry));
        }
    }
}
