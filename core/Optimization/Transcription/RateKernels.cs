using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using static EpiMpc.Optimization.Transcription.StageLayout;

namespace EpiMpc.Optimization.Transcription;

/// <summary>
/// A problem's integrands and their derivatives at one point. Each kernel reads a point (the states, the time, then a
/// weight for each integrand) from its first argument and the controls from an iterate, and writes to its third.
/// </summary>
internal sealed class RateKernels
{
    private const int Width = StageTable.Width;

    public RateKernels(SymbolicProblem problem, int? width = null)
    {
        Term[] integrands = problem.Integrands;
        Term[] variables = problem.Variables;
        Term[] weights = problem.Graph.Variables(integrands.Length);
        Term[] gradient = Differentiation.Gradient(problem.Graph.Dot(weights, integrands), variables);

        // The cost's own derivatives are not needed apart from the Lagrangian's.
        Term[,] derivatives = Differentiation.Jacobian([.. problem.Rates, .. problem.Mixed, .. gradient], variables);
        int firstHessianRow = integrands.Length - 1;
        List<Term> entries = [];
        List<int> columns = [];
        Starts = new int[derivatives.GetLength(0) + 1];
        for (int row = 0; row < derivatives.GetLength(0); row++)
        {
            for (int column = 0; column < variables.Length; column++)
            {
                // The Hessian is symmetric, so both of its halves share the expressions of the upper one.
                int mirrored = row - firstHessianRow;
                Term entry = mirrored > column ? derivatives[firstHessianRow + column, mirrored] : derivatives[row, column];
                if (!entry.IsZero)
                {
                    entries.Add(entry);
                    columns.Add(column);
                }
            }

            Starts[row + 1] = entries.Count;
        }

        Columns = [.. columns];
        Patterns = ChainPattern.Of(Starts, Columns, Sparsity.OfStep(problem));
        Values = Compile(integrands);
        Gradient = Compile(gradient);
        Derivatives = Compile([.. entries]);

        Kernel Compile(Term[] outputs)
        {
            var source = new KernelSource(problem.Graph, problem.Parameters);
            source.Read([.. problem.States, problem.Time, .. weights], At(0, 0), Width);
            source.Read(problem.Controls, At(1, problem.States.Length), Width);
            source.Write(outputs, At(2, 0), Width);
            return new Kernel(source, Width, width);
        }
    }

    /// <summary>The integrands themselves.</summary>
    public Kernel Values { get; }

    /// <summary>The gradient of the weighted sum of the integrands.</summary>
    public Kernel Gradient { get; }

    /// <summary>
    /// The Jacobian of the rates and the mixed constraints, then the Hessian of the weighted sum, in compressed rows.
    /// </summary>
    public Kernel Derivatives { get; }

    /// <summary>Row i of <see cref="Derivatives"/> has the entries from Starts[i] to Starts[i + 1].</summary>
    public int[] Starts { get; }

    /// <summary>The variable that each entry belongs to.</summary>
    public int[] Columns { get; }

    public ChainPattern[] Patterns { get; }
}
