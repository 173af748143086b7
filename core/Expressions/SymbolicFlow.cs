using EpiMpc.Numerics;

namespace EpiMpc.Expressions;

/// <summary>Differential equations whose Runge-Kutta step is itself an expression, to be differentiated or compiled.</summary>
/// <param name="time">The variable of time.</param>
/// <param name="states">The variables that have rates.</param>
/// <param name="terms">The rates of the states, then the integrands of any integrals, then any terms to be averaged.</param>
/// <param name="averages">How many terms are averaged.</param>
internal readonly struct SymbolicFlow(Term time, Term[] states, Term[] terms, int averages = 0) : IRungeKuttaSystem<Term>
{
    // The states of the stage that is being built, then its time.
    private readonly Term[] _point = new Term[states.Length + 1];

    public int Averages => averages;

    public static Term Multiply(Term left, Term right) => left * right;

    public static Term AddProduct(Term sum, Term left, Term right) => sum + (left * right);

    /// <returns>The states at the end of one step, then the integrals over it, then the averages.</returns>
    public Term[] Step(ButcherTableau tableau, Term length)
    {
        var values = new Term[terms.Length];
        Array.Fill(values, time.Graph.Zero);
        states.CopyTo(values, 0);
        RungeKutta.Step(tableau, this, length, values, new Term[RungeKutta.ScratchLength(tableau, terms.Length)]);
        return values;
    }

    public Term Constant(double value) => time.Graph.Constant(value);

    public Span<Term> StatesAt(int stage) => _point.AsSpan(0, states.Length);

    public void Evaluate(int stage, Term elapsed, Span<Term> slopes)
    {
        _point[^1] = time + elapsed;
        time.Graph.Substitute(terms, [.. states, time], _point).CopyTo(slopes);
    }
}
