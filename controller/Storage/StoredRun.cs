using System.Collections.Immutable;
using EpiMpc.Optimization;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage;

/// <summary>Where a run stands.</summary>
/// <param name="Key">Grows with each new run and, unlike an id, is never used again after a deletion.</param>
/// <param name="Summary">All but whether it is driven, which the store does not know.</param>
internal sealed record RunRow(long Key, Wire.RunSummary Summary)
{
    public RunPosition Position => new(Key, Summary.Steps);
}

/// <summary>What tells one state of a run from any other. No run has the default one.</summary>
internal readonly record struct RunPosition(long Key, uint Steps);

/// <summary>What a client can be told of a run, but for its steps.</summary>
/// <param name="Row">Where it stands.</param>
/// <param name="Open">What it was opened with.</param>
/// <param name="Opened">What opening it again answers.</param>
internal sealed record StoredRun(RunRow Row, Wire.OpenRun Open, Wire.RunOpened Opened);

/// <summary>What a run's next step starts from, so that nothing is solved or estimated again.</summary>
/// <param name="Row">Where the run stands.</param>
/// <param name="Nominal">The nominal plan, with its multipliers.</param>
/// <param name="Latest">The last policy's plan, with its multipliers; null before the first step.</param>
/// <param name="Posterior">
/// The last policy's saved posterior. It is null if the run estimates nothing, or if its last step was stored in format 1.
/// </param>
/// <param name="FirstFormatBelief">What format 1 has in place of the posterior of an adaptive run of states; else empty.</param>
/// <param name="Past">What the run's past had settled for the last policy, saved; null if nothing.</param>
internal sealed record RunCheckpoint(
    RunRow Row, Plan Nominal, Plan? Latest, byte[]? Posterior, ImmutableArray<double> FirstFormatBelief, byte[]? Past);

/// <summary>Consecutive steps, and where their run stood when they were read.</summary>
internal sealed record StepPage(RunRow Run, List<Wire.StoredStep> Steps);
