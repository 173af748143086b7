using EpiMpc.Optimization.InteriorPoint;

namespace EpiMpc.Optimization.Stochastic;

/// <summary>One simulation of paths under a policy, and one fit of the adjoints along them.</summary>
/// <param name="Iteration">Its number in the whole solve, from 1.</param>
/// <param name="MeanCost">The mean cost of the paths, whose starts may be scattered around the initial state.</param>
/// <param name="Residual">The residual of the optimality condition for the policy that the paths followed.</param>
/// <param name="Paths">How many paths were simulated.</param>
/// <param name="IsValidation">Whether the paths are fresh ones, which test the final policy.</param>
internal readonly record struct PolicyIterationSummary(
    int Iteration, double MeanCost, double Residual, int Paths, bool IsValidation);

/// <summary>Who follows each part of a stochastic solve. By default nobody does.</summary>
/// <param name="Plan">Follows the solve of the noise-free plan, which is the first guess.</param>
/// <param name="Policy">Follows the iterations on the policy.</param>
internal readonly record struct StochasticObservers(
    IIterationObserver<IterationSummary>? Plan, IIterationObserver<PolicyIterationSummary>? Policy);
