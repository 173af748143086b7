namespace EpiMpc.Optimization.InteriorPoint;

/// <summary>Chooses the step of the initial states that are free, by minimising the first stage's cost to go.</summary>
internal sealed class FreeStart(int count)
{
    /// <summary>The free states' part of the cost-to-go Hessian; the caller fills its lower triangle.</summary>
    public double[,] Hessian { get; } = new double[count, count];

    /// <summary>The caller fills it with the gradient, and <see cref="Solve"/> turns it into the step.</summary>
    public double[] Vector { get; } = new double[count];

    /// <summary>Cholesky's method, in place.</summary>
    public bool Factor()
    {
        for (int i = 0; i < count; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                double sum = Hessian[i, j];
                for (int k = 0; k < j; k++)
                {
                    sum -= Hessian[i, k] * Hessian[j, k];
                }

                if (i == j && !(sum > 0))
                {
                    return false;
                }

                Hessian[i, j] = i == j ? Math.Sqrt(sum) : sum / Hessian[j, j];
            }
        }

        return true;
    }

    public void Solve()
    {
        for (int i = 0; i < count; i++)
        {
            double sum = -Vector[i];
            for (int k = 0; k < i; k++)
            {
                sum -= Hessian[i, k] * Vector[k];
            }

            Vector[i] = sum / Hessian[i, i];
        }

        for (int i = count - 1; i >= 0; i--)
        {
            for (int k = i + 1; k < count; k++)
            {
                Vector[i] -= Hessian[k, i] * Vector[k];
            }

            Vector[i] /= Hessian[i, i];
        }
    }
}
