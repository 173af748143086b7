namespace EpiMpc.Scenarios;

/// <summary>The parts of a scenario whose numbers follow its parameters, as they were written.</summary>
internal sealed record ScenarioFormulas(
    IReadOnlyList<StateFormulas> States, IReadOnlyList<ControlFormulas> Controls, HorizonFormulas? Horizon, MpcFormulas Mpc);

internal sealed record StateFormulas(string Name, Formula Initial, Formula Rate, Formula? Noise);

internal sealed record ControlFormulas(string Name, Formula Min, Formula Max, Formula? Baseline);

/// <summary>A fixed horizon has no <c>Min</c>.</summary>
internal sealed record HorizonFormulas(Formula? Min, Formula Max);

internal sealed record MpcFormulas(Formula? Period, bool IsReceding, TimeSpan? Deadline, int? Scenarios = null);
