namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>How an iterate was reached.</summary>
internal enum StepKind
{
    /// <summary>No step was taken, since this is the starting point.</summary>
    Start,

    /// <summary>Mehrotra's step, with the second-order term of complementarity.</summary>
    PredictorCorrector,
    Newton,
    SecondOrderCorrection,

    /// <summary>The line search made no headway, so the controls were simulated and the slacks started afresh.</summary>
    Restoration,

    /// <summary>A step of the method for large models.</summary>
    QuasiNewton,
}

/// <summary>What the line search did in one iteration.</summary>
/// <param name="Kind">The step that it tried last.</param>
/// <param name="PrimalLength">The fraction of the step that the variables, the slacks and the costates took.</param>
/// <param name="DualLength">The fraction that the multipliers of the inequalities took.</param>
/// <param name="Trials">How many trial points it evaluated.</param>
internal readonly record struct LineSearchSummary(StepKind Kind, double PrimalLength, double DualLength, int Trials);

/// <summary>An iterate, and the iteration that led to it.</summary>
/// <param name="Iteration">Its number, which is 0 for the starting point.</param>
/// <param name="Objective">The cost on the grid, with the penalties of any soft constraints.</param>
/// <param name="Error">How far it is from the first-order conditions.</param>
/// <param name="Barrier">The barrier parameter μ of the step.</param>
/// <param name="Regularization">The δ_w that made the step's problem convex, relative to the cost of a stage.</param>
/// <param name="Step">What the line search did.</param>
internal readonly record struct IterationSummary(
    int Iteration, double Objective, OptimalityError Error, double Barrier, double Regularization, LineSearchSummary Step);
