using EpiMpc.Controller.Scheduling;
using EpiMpc.Controller.Storage;

namespace EpiMpc.Controller.Live;

/// <summary>How a plant's own thread waits for the controller that it lives in.</summary>
internal static class Patience
{
    // Half a minute outlasts a busy spell. A plant cannot outlive its controller, so there is no restart to wait for.
    private const int Attempts = 30;
    private static readonly TimeSpan Pause = TimeSpan.FromSeconds(1);

    /// <summary>Repeats a request while the controller is busy or cannot write, as a client would.</summary>
    public static T Await<T>(Func<Task<T>> request, CancellationToken cancellation)
    {
        for (int attempt = 1; ; attempt++)
        {
            try
            {
                return request().GetAwaiter().GetResult();
            }
            catch (Exception refusal) when (attempt < Attempts && IsTransient(refusal))
            {
                Wait(Pause, cancellation);
            }
        }
    }

    public static void Wait(TimeSpan duration, CancellationToken cancellation) =>
        Task.Delay(duration, cancellation).GetAwaiter().GetResult();

    private static bool IsTransient(Exception refusal) =>
        refusal is BusyException or StoreException { Fault: not StoreFault.Damaged };
}
