using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// Which row of which table holds what. An iterate's table and the Newton table both start with the unknowns:
/// values in the one, their steps in the other. Constraints come in the order bounds, mixed, on states, terminal, equalities.
/// </summary>
internal sealed class StageLayout
{
    public StageLayout(SymbolicProblem problem)
    {
        (StateCount, ControlCount, FreeStates) = (problem.States.Length, problem.Controls.Length, problem.FreeStates);
        VariableCount = StateCount + ControlCount;
        FirstMixed = problem.Bounds.Length;
        FirstOnStates = FirstMixed + problem.Mixed.Length;
        FirstTerminal = FirstOnStates + problem.OnStates.Length;
        FirstEquality = FirstTerminal + problem.Terminal.Length;
        ConstraintCount = FirstEquality + problem.Equalities.Length;

        Reaches = Sparsity.OfStep(problem);
        (SlopeStarts, SlopeVariables) = Sparsity.OfConstraints(problem, Reaches);

        int next = VariableCount;
        (Costates, Slacks, Multipliers) = (Take(StateCount), Take(ConstraintCount), Take(ConstraintCount));
        (Defects, Gaps) = (Take(StateCount), Take(ConstraintCount));
        Cost = next;
        IterateRows = next + 1;

        (Time, Length, Weights, Margins) = (Take(1), Take(1), Take(ConstraintCount), Take(ConstraintCount));
        (Gradient, RightSide, Slopes) = (Take(VariableCount), Take(VariableCount), Take(SlopeVariables.Length));
        (InverseSlacks, Pulls) = (Take(ConstraintCount), Take(ConstraintCount));
        (Jacobian, Hessian) = (Take(StateCount * VariableCount), Take(Triangle(VariableCount, 0)));
        NewtonRows = next;

        int Take(int rows) => (next += rows) - rows;
    }

    public int StateCount { get; }

    public int ControlCount { get; }

    /// <summary>States, then controls; they are the first rows.</summary>
    public int VariableCount { get; }

    public int FreeStates { get; }

    public int FirstMixed { get; }

    public int FirstOnStates { get; }

    public int FirstTerminal { get; }

    public int FirstEquality { get; }

    public int ConstraintCount { get; }

    /// <summary>Whether a state at the end of an interval depends on a variable at its start.</summary>
    public bool[,] Reaches { get; }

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

    /// <summary>The last row of an iterate; those below belong to the Newton table.</summary>
    public int Cost { get; }

    public int IterateRows { get; }

    public int Time { get; }

    public int Length { get; }

    /// <summary>Each inequality's share of the barrier; zero where it does not apply.</summary>
    public int Weights { get; }

    /// <summary>How much tighter than written each constraint is held.</summary>
    public int Margins { get; }

    /// <summary>Of the Lagrangian.</summary>
    public int Gradient { get; }

    public int RightSide { get; }

    /// <summary>The constraints' derivatives, one for each entry of <see cref="SlopeVariables"/>.</summary>
    public int Slopes { get; }

    public int InverseSlacks { get; }

    /// <summary>Each multiplier's step, were the variables not to move.</summary>
    public int Pulls { get; }

    /// <summary>Of the interval's end by the variables, row by row.</summary>
    public int Jacobian { get; }

    /// <summary>Of the Lagrangian, the lower triangle row by row.</summary>
    public int Hessian { get; }

    public int NewtonRows { get; }

    /// <summary>
    /// The place of an entry, with <paramref name="row"/> at least <paramref name="column"/>, in a packed lower triangle.
    /// </summary>
    public static int Triangle(int row, int column) => (row * (row + 1) / 2) + column;

    public static Slot At(int argument, int row) => new(argument, row * StageTable.Width);

    /// <summary>Has a kernel write the derivatives of a constraint into the Newton table, its second argument.</summary>
    public void WriteSlopes(KernelSource source, int constraint, Term[] gradient)
    {
        for (int entry = SlopeStarts[constraint]; entry < SlopeStarts[constraint + 1]; entry++)
        {
            source.Write(gradient[SlopeVariables[entry]], At(1, Slopes + entry));
        }
    }
}
