namespace EpiMpc.Numerics;

/// <summary>
/// What <see cref="RungeKutta"/> integrates, with the arithmetic of its values: numbers or expressions.
/// Its slopes are the rates of the states, then the integrands of any integrals, then any quantities to be averaged.
/// </summary>
internal interface IRungeKuttaSystem<T>
{
    /// <summary>How many slopes, the last ones, are averaged over a step instead of integrated.</summary>
    int Averages { get; }

    T Constant(double value);

    static abstract T Multiply(T left, T right);

    /// <summary>Computes <paramref name="sum"/> + <paramref name="left"/> × <paramref name="right"/>.</summary>
    static abstract T AddProduct(T sum, T left, T right);

    /// <summary>Where the step puts the states of a stage. The stages may share one place.</summary>
    Span<T> StatesAt(int stage);

    /// <summary>Writes the slopes at <see cref="StatesAt"/>, a time <paramref name="elapsed"/> into the step.</summary>
    void Evaluate(int stage, T elapsed, Span<T> slopes);
}
