using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;
using static EpiMpc.Optimization.Transcription.StageLayout;

namespace EpiMpc.Optimization.Transcription;

/// <summary>A problem's <see cref="Saturations"/>, compiled to be called as its <see cref="RateKernels"/> are.</summary>
/// <param name="Arguments">Computes their arguments.</param>
/// <param name="Speeds">Computes how fast the rates move each argument.</param>
/// <param name="IsPole">For each argument, whether a rate divides by it.</param>
internal sealed record SaturationKernels(Kernel Arguments, Kernel Speeds, bool[] IsPole)
{
    public int Count => IsPole.Length;

    public static SaturationKernels Of(SymbolicProblem problem)
    {
        ExpressionGraph graph = problem.Graph;
        Term[] arguments = Saturations.ArgumentsIn(problem.Rates, problem.States);
        Term[] speeds = Array.ConvertAll(arguments, g => graph.Dot(Differentiation.Gradient(g, problem.States), problem.Rates));
        IEnumerable<Node> nodes = graph.Reachable(problem.Rates).Select(id => graph[id]);
        HashSet<int> divisors = [.. nodes.Where(node => node.Operation == Operation.Divide).Select(node => node.Right)];
        return new(Compile(arguments), Compile(speeds), Array.ConvertAll(arguments, g => divisors.Contains(g.Id)));

        Kernel Compile(Term[] outputs)
        {
            var source = new KernelSource(graph, problem.Parameters);
            source.Read([.. problem.States, problem.Time], At(0, 0), StageTable.Width);
            source.Read(problem.Controls, At(1, problem.States.Length), StageTable.Width);
            source.Write(outputs, At(2, 0), StageTable.Width);
            return new Kernel(source, StageTable.Width);
        }
    }
}
