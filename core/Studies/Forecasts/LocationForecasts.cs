using System.Collections.Immutable;
using EpiMpc.Estimation.Blending;

namespace EpiMpc.Studies.Forecasts;

/// <summary>All that the pooled step needs of one location. It is plain data, and depends on no other location's fit.</summary>
/// <param name="Location">Its label.</param>
/// <param name="IsDated">Whether its times are day numbers.</param>
/// <param name="Past">The model's forecasts after each publication, oldest first.</param>
/// <param name="Rounds">One for each round that was asked for.</param>
internal sealed record LocationForecasts(
    string Location, bool IsDated, ImmutableArray<ModelForecast> Past, ImmutableArray<LocationRound> Rounds);

/// <summary>One location in one round.</summary>
/// <param name="Earlier">How many of the location's past forecasts came before it.</param>
/// <param name="Latest">The model's forecast of each series; empty if there is none, and then a warning says why.</param>
/// <param name="Warnings">Of the file and the estimator, as they stood then.</param>
internal sealed record LocationRound(int Earlier, ImmutableArray<ModelForecast> Latest, ImmutableArray<string> Warnings);
