namespace EpiMpc.Controller.Storage;

/// <summary>One transaction on a store, in which whole runs are read or written as they are stored.</summary>
internal interface IStoreTransfer
{
    /// <summary>Every run's id, oldest first.</summary>
    List<string> Ids();

    /// <summary>Null if there is no such run.</summary>
    RunRecord? Find(string id);

    /// <summary>A run's steps in order, with their plans. No other member may be used until they are left.</summary>
    IEnumerable<(uint Number, StepRecord Step)> Steps(long key, uint first);

    /// <summary>Adds a run, whose steps must follow.</summary>
    /// <returns>Its key in this store.</returns>
    long Add(RunRecord run);

    /// <summary>Gives a run the progress and the checkpoint of a later copy of it, whose new steps must follow.</summary>
    /// <exception cref="StoreException">A call is driving the run.</exception>
    void Advance(long key, RunRecord later);

    void AddSteps(long key, IEnumerable<(uint Number, StepRecord Step)> steps);
}
