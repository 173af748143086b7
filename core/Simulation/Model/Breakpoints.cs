using EpiMpc.Expressions;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;

namespace EpiMpc.Simulation.Model;

/// <summary>
/// The times at which a model's formulas jump or kink: the knots of <c>table</c>, <c>step</c> and <c>mod</c>, and those of
/// <c>min</c>, <c>max</c> and <c>abs</c> of time. A smooth pulse or edge that is narrow against the horizon has some at its
/// centre and on its flanks. An instance serves one integrator, and looks a horizon ahead at a time.
/// </summary>
internal sealed class Breakpoints
{
    // With this share of the horizon as the radius, a pulse or an edge is cut up if it is no wider than a few intervals of
    // an ordinary grid.
    private const double RadiusShare = 1.0 / 5;

    private readonly Scenario _scenario;
    private readonly SwitchSearch _search;
    private double[] _breaks = [];
    private double[] _stops = [];
    private double _start = double.PositiveInfinity;
    private double _end = double.NegativeInfinity;

    private Breakpoints(Scenario scenario, TimeSwitches switches, ReadOnlySpan<double> parameters)
    {
        _scenario = scenario;
        _search = new SwitchSearch(switches, parameters);
        HasJumps = switches.HasJumps;
    }

    public bool HasJumps { get; }

    /// <summary>The breakpoints strictly between two times, increasing, with the time of each <c>at</c>.</summary>
    /// <param name="scenario">The model and its parameters' values.</param>
    /// <param name="start">The first time.</param>
    /// <param name="end">The last time.</param>
    /// <param name="model">Its compiled form, if some parameters or controls follow formulas.</param>
    /// <exception cref="ScenarioException">There are too many jumps.</exception>
    public static double[] Of(Scenario scenario, double start, double end, SimulationModel? model = null)
    {
        model ??= SimulationModel.Of(scenario);
        double[] breaks = Searched(scenario, model.Switches, start, end)?._breaks ?? [];

        // Nodes that move with a free final time would let a plan slip a smooth dip of a limit between them.
        TimeSwitches? ofLimits = scenario.Horizon is { IsFree: true } ? model.LimitSwitches : null;
        if (scenario.Functionals.IsEmpty && model.MixedSwitches is null && ofLimits is null)
        {
            return breaks;
        }

        // A limit on a held control binds where its bound is lowest, which may be at a smooth turn.
        TimeSwitches? ofHeldLimits = LimitsHeldControl(scenario, model) ? model.MixedSwitches : null;
        double[] turns = Searched(scenario, ofHeldLimits, start, end)?._stops ?? [];
        double[] dips = Searched(scenario, ofLimits, start, end)?._stops ?? [];
        return SwitchSearch.Distinct([.. breaks, .. turns, .. dips, .. TimesOfAt(scenario, start)], start, end);
    }

    /// <summary>Whether a <c>step</c> or <c>mod</c> of time is in the scenario's rates, running cost or limits.</summary>
    public static bool AreJumpsIn(Scenario scenario) => SimulationModel.Of(scenario).Switches is { HasJumps: true };

    /// <summary>Null if there are no switches. The parameters' values are the scenario's unless others are given.</summary>
    public static Breakpoints? For(Scenario scenario, TimeSwitches? switches, double[]? parameters = null) =>
        switches is null ? null : new Breakpoints(scenario, switches, parameters ?? SymbolicModel.ParameterValues(scenario));

    /// <summary>The first breakpoint after a time, or the end if that is sooner.</summary>
    public double Next(double time, double end)
    {
        Cover(time, end);
        return FirstAfter(_breaks, time, end);
    }

    /// <summary>
    /// Where an integrator must next stop: at a breakpoint, or where a smooth part of a formula turns. No pulse can then lie
    /// between the stages of a step.
    /// </summary>
    public double NextStop(double time, double end)
    {
        Cover(time, end);
        return FirstAfter(_stops, time, end);
    }

    private static Breakpoints? Searched(Scenario scenario, TimeSwitches? switches, double start, double end)
    {
        Breakpoints? breakpoints = end > start ? For(scenario, switches) : null;
        breakpoints?.Search(start, end);
        return breakpoints;
    }

    private static bool LimitsHeldControl(Scenario scenario, SimulationModel model) =>
        scenario.PathConstraints.Where((each, c) => each.IsMixed && !model.IsJudgedOnAverage(scenario, c)).Any();

    private static IEnumerable<double> TimesOfAt(Scenario scenario, double start) =>
        scenario.Functionals.Where(each => each.Kind == FunctionalKind.At && !each.IsDueBy(start)).Select(each => each.Time);

    // A breakpoint within rounding of either end is that end.
    private static double FirstAfter(double[] times, double time, double end)
    {
        int found = Array.BinarySearch(times, time + (SwitchSearch.Resolution * Math.Abs(time)));
        int next = found >= 0 ? found + 1 : ~found;
        return next < times.Length && times[next] < end - (SwitchSearch.Resolution * Math.Abs(end)) ? times[next] : end;
    }

    private void Cover(double time, double end)
    {
        if (time < _start || end > _end)
        {
            Search(time, Math.Max(end, time + (_scenario.Horizon?.Max ?? 0)));
        }
    }

    private void Search(double start, double end)
    {
        try
        {
            (_breaks, _stops) = _search.Between(start, end, RadiusShare * (_scenario.Horizon?.Max ?? end - start));
        }
        catch (ExpressionException error)
        {
            throw ScenarioExpressions.Translate(error, _scenario.Origin, line: 0);
        }

        _start = start;
        _end = end;
    }
}
