using System.Diagnostics;
using EpiMpc.Simulation;

namespace EpiMpc.Control.Plants;

/// <summary>Holds each sample of a plant back until its time has come on the wall clock.</summary>
/// <param name="plant">Gives the samples.</param>
/// <param name="pace">Seconds of wall clock for each unit of model time; 0 runs flat out.</param>
/// <param name="wait">Lets up to this much time pass. It is called again if it returns early.</param>
/// <param name="storedSamples">How many samples a resumed run has stored. Their time has passed once already.</param>
internal sealed class PacedPlant(IPlant plant, double pace, Action<TimeSpan> wait, uint storedSamples = 0) : IPlant
{
    // A timer takes at most 49 days, and a plant in real time may be sampled less often.
    private const double LongestWaitSeconds = 86_400;

    // A timer counts whole milliseconds, so it would take a shorter wait for none.
    private const double ShortestWaitSeconds = 0.001;

    private readonly Stopwatch _clock = new();
    private double _pacedFrom;
    private uint _samples;

    public Sample Start(CancellationToken cancellation = default)
    {
        _clock.Start();
        return Release(plant.Start(cancellation));
    }

    public Sample Apply(Schedule schedule, CancellationToken cancellation = default) =>
        Release(plant.Apply(schedule, cancellation));

    // Waiting for a point on the clock, not for a period, keeps the time spent solving from adding up.
    private Sample Release(Sample sample)
    {
        _samples++;
        if (_samples <= storedSamples)
        {
            _pacedFrom = sample.Time;
        }

        double due = (sample.Time - _pacedFrom) * pace;
        while (due - _clock.Elapsed.TotalSeconds is > 0 and var left)
        {
            wait(TimeSpan.FromSeconds(Math.Clamp(left, ShortestWaitSeconds, LongestWaitSeconds)));
        }

        return sample;
    }
}
