namespace EpiMpc.Optimization;

/// <summary>Follows a solver as it works. A solve is a series of attempts, each on one grid and from one start.</summary>
/// <typeparam name="TSummary">What the method has to say about one iteration.</typeparam>
internal interface IIterationObserver<TSummary>
    where TSummary : struct
{
    /// <param name="description">The method, the grid and whatever else sets this attempt apart.</param>
    void AttemptStarted(string description);

    void IterationEnded(TSummary summary);

    /// <param name="outcome">Why the iterations stopped, in a few words.</param>
    void AttemptEnded(string outcome);
}
