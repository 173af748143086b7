using EpiMpc.Estimation.Model;
using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using EpiMpc.Expressions.Switches;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;
using EpiMpc.Simulation.Noise;

namespace EpiMpc.Estimation.Ensembles;

/// <summary>
/// The equations of an <see cref="AugmentedState"/>, compiled for packs of members. No derivative is taken, so the work grows
/// only with the formulas' length. It is immutable.
/// </summary>
internal sealed class EnsembleEquations
{
    private readonly TimeSwitches? _switches;

    public EnsembleEquations(AugmentedState state)
    {
        State = state;
        Scenario scenario = state.Scenario;
        SymbolicModel symbols = state.NewSymbols();
        Term[] variables = state.AddVariables(symbols);
        Term[] observed = state.ObservedIn(symbols);
        Term[] rates = state.RatesIn(symbols, variables, observed);
        Term[] initial = [.. scenario.States.Select(each => symbols.Import(each.Initial))];
        Term[] diffusion = scenario.HasNoise() ? [.. scenario.States.Select(each => symbols.Import(each.Noise))] : [];
        _switches = TimeSwitches.In(rates, symbols.Time, state.KnownIn(symbols));
        Rates = Compile(symbols, variables, rates);
        Initial = Compile(symbols, variables, initial);
        Outputs = Compile(symbols, variables, [.. observed, .. symbols.Definitions, .. diffusion]);
        OutputCount = observed.Length + symbols.Definitions.Length + diffusion.Length;
    }

    public AugmentedState State { get; }

    public Scenario Scenario => State.Scenario;

    /// <summary>Gives the variables' derivatives by time.</summary>
    public Kernel Rates { get; }

    /// <summary>Gives the initial states as the scenario writes them.</summary>
    public Kernel Initial { get; }

    /// <summary>Gives the observations, the definitions and, if any state has noise, each one's diffusion coefficient.</summary>
    public Kernel Outputs { get; }

    public int OutputCount { get; }

    /// <inheritdoc cref="FilterEquations.NewBreakpoints"/>
    public Breakpoints? NewBreakpoints() => Breakpoints.For(Scenario, _switches, State.KnownValues);

    /// <summary>Compiles other formulas. Their packs have the scenario's functionals after the variables.</summary>
    public Kernel Compile(Func<SymbolicModel, Term[]> formulas)
    {
        SymbolicModel symbols = State.NewSymbols();
        return Compile(symbols, [.. State.AddVariables(symbols), .. symbols.Functionals], formulas(symbols));
    }

    public KernelRunner Runner(Kernel kernel)
    {
        var runner = new KernelRunner(kernel);
        runner.SetParameters(State.KnownValues);
        return runner;
    }

    private Kernel Compile(SymbolicModel symbols, Term[] variables, Term[] formulas)
    {
        var source = new KernelSource(symbols.Graph, State.KnownIn(symbols));
        source.Read([.. symbols.Controls, symbols.Time], new Slot(0, 0), MemberPack.Size);
        source.Read(variables, new Slot(2, 0), MemberPack.Size);
        source.Write(formulas, new Slot(1, 0), MemberPack.Size);
        return new Kernel(source, MemberPack.Size);
    }
}
