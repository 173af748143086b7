namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// What an instruction of a <see cref="LoopProgram"/> does. It is followed by a count, the place of its results, and what is
/// said here. Places are in the workspace. All but the copies may write on to the end of their last vector.
/// </summary>
internal enum LoopCode
{
    End,

    /// <summary>The places of one pair of operands. The next three have two, three and four pairs.</summary>
    Product,
    TwoProducts,
    ThreeProducts,
    FourProducts,

    /// <summary>An <see cref="Operation"/> and the places of two operands.</summary>
    Function,

    /// <summary>The place of each value, up to a whole number of vectors.</summary>
    Gather,

    /// <summary>
    /// The place of the coefficients. Then, for each vector of rows, the number of columns that any of them has and the place
    /// of each. A column has a vector of coefficients.
    /// </summary>
    Matrix,

    /// <summary>The argument and the offset to copy from.</summary>
    Read,

    /// <summary>The argument and the offset to copy to. The place is that of the values.</summary>
    Write,
}
