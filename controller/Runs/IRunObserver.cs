namespace EpiMpc.Controller.Runs;

/// <summary>Is told of each change to a run once it is stored, before the client is. It must be quick and thread-safe.</summary>
internal interface IRunObserver
{
    void RunOpened(Run run);

    void RunResumed(string id, uint steps);

    /// <summary>The run was resumed with its stored text, because its built-in scenario has changed.</summary>
    void StoredTextKept(string id, string notice);

    /// <summary>The run has answered a new sample with its latest policy.</summary>
    void Step(Run run);

    void RunDeleted(string id);
}
