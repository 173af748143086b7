namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>What the filter judges a point by. The parts are those of <see cref="Iterate"/>.</summary>
internal readonly record struct Merit(double Cost, double CostSize, double Infeasibility, double Barrier)
{
    public bool IsFinite => double.IsFinite(Cost + Infeasibility + Barrier);
}

/// <summary>A current point, a trial point and the Newton equations between them: all that the method works on.</summary>
internal interface INewtonProblem
{
    int Intervals { get; }

    /// <summary>Of the current point.</summary>
    Merit Merit { get; }

    /// <summary>Linearises at the current point, and aims at a complementarity of <paramref name="barrier"/>.</summary>
    /// <returns>The relative error of the equations, and the mean complementarity.</returns>
    (double EquationError, double Complementarity) Assemble(double barrier, double equalityStiffness);

    /// <inheritdoc cref="NewtonSystem.Aim(Iterate, double, double)"/>
    void Aim(double barrier, double correction);

    /// <param name="shift">The curvature to add to each scaled variable, in units of cost.</param>
    /// <returns>False, with no step, if the problem is not strictly convex.</returns>
    bool FactorAndSolve(double shift);

    /// <summary>Solves the factored equations for a new right side.</summary>
    void SolveAgain();

    /// <inheritdoc cref="NewtonSystem.Recover"/>
    StepSummary Recover();

    /// <summary>Adds the defects and gaps of the trial point, or of the current one, to a part of those being closed.</summary>
    void AddInfeasibility(bool ofTrial, double kept);

    void ClearTrial();

    /// <summary>Puts the trial point along the step. If it rolls, it takes its states from its controls.</summary>
    Merit MoveTrial(double primalLength, double dualLength, bool rolls);

    void AcceptTrial();

    /// <summary>Simulates the current controls, and starts the slacks and the multipliers afresh.</summary>
    /// <returns>The barrier parameter.</returns>
    double Recenter(double relativeBarrier);
}
