namespace EpiMpc.Numerics;

/// <summary>
/// The factor L of a small positive definite matrix, stored by rows. At these sizes a library's matrix objects cost
/// more than the arithmetic.
/// </summary>
internal readonly struct Cholesky
{
    private readonly double[] _lower;
    private readonly int _size;

    /// <summary>Overwrites the matrix.</summary>
    public Cholesky(double[] matrix, int size)
    {
        (_lower, _size) = (matrix, size);
        for (int i = 0; i < size; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double entry = matrix[(i * size) + j];
                double rest = entry - Dense.Dot(matrix.AsSpan(i * size, j), matrix.AsSpan(j * size, j));

                // Rounding must not make a nearly singular matrix indefinite.
                matrix[(i * size) + j] = i == j ? Math.Sqrt(Math.Max(rest, 1e-15 * entry)) : rest / matrix[(j * size) + j];
            }

            LogDeterminant += 2 * Math.Log(matrix[(i * size) + i]);
        }
    }

    /// <summary>Of the matrix.</summary>
    public double LogDeterminant { get; }

    /// <summary>Multiplies a vector by the inverse of L, in place.</summary>
    public void Whiten(Span<double> vector)
    {
        for (int i = 0; i < _size; i++)
        {
            vector[i] = (vector[i] - Dense.Dot(_lower.AsSpan(i * _size, i), vector)) / _lower[(i * _size) + i];
        }
    }

    /// <summary>Multiplies a vector by the inverse of the matrix, in place.</summary>
    public void Solve(Span<double> vector)
    {
        Whiten(vector);
        for (int i = _size - 1; i >= 0; i--)
        {
            vector[i] /= _lower[(i * _size) + i];
            for (int j = 0; j < i; j++)
            {
                vector[j] -= _lower[(i * _size) + j] * vector[i];
            }
        }
    }

    /// <summary>Of the matrix.</summary>
    public double[] Inverse()
    {
        double[] columns = new double[_size * _size], inverse = new double[_size * _size];
        for (int i = 0; i < _size; i++)
        {
            columns[(i * _size) + i] = 1;
            Whiten(columns.AsSpan(i * _size, _size));
            for (int j = 0; j <= i; j++)
            {
                inverse[(i * _size) + j] =
                    inverse[(j * _size) + i] = Dense.Dot(columns.AsSpan(i * _size, _size), columns.AsSpan(j * _size, _size));
            }
        }

        return inverse;
    }
}
