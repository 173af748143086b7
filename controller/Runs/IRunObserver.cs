using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Runs;

/// <summary>Told of what becomes of each new sample, before the client is. It must be quick and thread-safe.</summary>
internal interface IRunObserver
{
    /// <summary>The run's latest policy has been stored.</summary>
    void Step(Run run);

    void SampleRejected(string runId, Wire.Rejection rejection);
}
