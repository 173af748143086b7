namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>A current point, a trial point and the Newton equations between them: all that the method works on.</summary>
internal interface INewtonProblem
{
    int Intervals { get; }

    /// <summary>The merit of the current point.</summary>
    Merit Merit { get; }

    /// <summary>Linearises at the current point, with a right side that asks for a complementarity of μ.</summary>
    /// <param name="barrier">The barrier parameter μ.</param>
    /// <param name="equalityPenalty">The weight of a quadratic penalty on the scaled, linearised terminal equalities.</param>
    OptimalityError Assemble(double barrier, double equalityPenalty);

    /// <summary>Replaces the right side by one that asks for a complementarity of μ.</summary>
    /// <param name="barrier">The barrier parameter μ.</param>
    /// <param name="correctorWeight">The weight of Mehrotra's term Δs Δz, which is taken from the last step.</param>
    void SetRightSide(double barrier, double correctorWeight);

    /// <param name="regularization">The curvature to add to each scaled variable, in units of cost.</param>
    /// <returns>False, with no step, if the problem is not strictly convex.</returns>
    bool FactorAndSolve(double regularization);

    /// <summary>Solves the factored equations for a new right side.</summary>
    void SolveAgain();

    /// <inheritdoc cref="NewtonSystem.RecoverStep"/>
    StepSummary RecoverStep();

    /// <summary>Replaces the defects and gaps c that a step closes by α c + c(trial point), for a step length α.</summary>
    void AddSecondOrderCorrection(double stepLength);

    /// <summary>Has steps close the defects and gaps of the current point again.</summary>
    void RemoveSecondOrderCorrection();

    /// <summary>Wipes what an earlier grid has left in the trial point.</summary>
    void ClearTrialPoint();

    /// <summary>Puts the trial point along the step, and evaluates it.</summary>
    /// <param name="primalLength">The fraction of the step for the variables, the slacks and the costates.</param>
    /// <param name="dualLength">The fraction for the multipliers of the inequalities.</param>
    /// <param name="rollsOut">Whether its states are then replaced by those that its controls lead to.</param>
    Merit ComputeTrialPoint(double primalLength, double dualLength, bool rollsOut);

    void AcceptTrialPoint();

    /// <summary>Simulates the current controls, and starts the slacks and the multipliers afresh.</summary>
    /// <returns>The barrier parameter.</returns>
    double Recenter(double relativeBarrier);
}
