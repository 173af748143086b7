using System.Collections.Immutable;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>The moving horizon: the latest steps as they are linearised, and a normal summary of all before them.</summary>
/// <param name="Arrival">The variables at its start, given all earlier reports. This is the arrival cost.</param>
/// <param name="Streaks">By series, how many outliers in a row came just before it; negative if they were low.</param>
/// <param name="Frames">Its steps, oldest first.</param>
/// <param name="Scales">The scale of each series' measurement noise, and last that of the parameters' drift.</param>
internal sealed record Window(
    Gaussian Arrival, ImmutableArray<int> Streaks, ImmutableArray<Frame> Frames, ImmutableArray<VarianceScale> Scales)
{
    public double DriftScale => Scales[^1].Value;

    public Window With(Frame newest) => this with { Frames = Frames.Add(newest) };
}

/// <summary>One step: a stage, and the measurements at its end.</summary>
internal sealed record Frame(Stage Stage, Measurement[] Measurements);
