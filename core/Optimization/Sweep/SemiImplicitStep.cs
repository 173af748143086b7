using EpiMpc.Expressions;
using EpiMpc.Expressions.Compilation;

namespace EpiMpc.Optimization.Sweep;

/// <summary>
/// Moves the states one after another, each from the newest values of the others, by
/// <c>x = (x + h gain) / (1 + h lossRate)</c>. A loss is a term of the rate that pulls the state towards zero and
/// vanishes with it, so no step is long enough to take out more than there is.
/// </summary>
internal sealed class SemiImplicitStep
{
    // Shared definitions can make a rate's expansion exponentially long. A sum that is left whole is still a valid term.
    private const int MaxTerms = 512;

    // The loss rate of an empty state is a limit, which is read off just above zero.
    private const double AlmostEmpty = 1e-100;

    private readonly (KernelRunner Kernel, int Terms)[] _rates;
    private readonly double[] _values = new double[2 * MaxTerms];

    public SemiImplicitStep(SweepModel model)
    {
        ExpressionGraph graph = model.Symbols.Graph;
        _rates = new (KernelRunner, int)[model.States];
        for (int i = 0; i < _rates.Length; i++)
        {
            Term state = model.Symbols.States[i];
            Term[] terms = Expand(model.Symbols.Rates[i], state);
            _rates[i] = (model.Compile([.. terms, .. graph.Substitute(terms, [state], [graph.Zero])]), terms.Length);
        }
    }

    /// <summary>Advances the states of a point in place. On failure it keeps the last finite values.</summary>
    public bool TryAdvance(Span<double> point, double step)
    {
        for (int i = 0; i < _rates.Length; i++)
        {
            (KernelRunner kernel, int terms) = _rates[i];
            double state = point[i];
            double probe = Math.Abs(state) < AlmostEmpty ? AlmostEmpty : state;
            double gain = 0;
            double lossRate = 0;
            point[i] = probe;
            kernel.Run(point, _values);
            for (int term = 0; term < terms; term++)
            {
                double value = _values[term];
                double whenEmpty = _values[terms + term];
                if (whenEmpty != 0)
                {
                    gain += value;
                    continue;
                }

                double perHead = value / probe;
                gain += Math.Max(perHead, 0) * state;
                lossRate += Math.Max(-perHead, 0);
            }

            double next = (state + (step * gain)) / (1 + (step * lossRate));
            point[i] = double.IsFinite(next) ? next : state;
            if (!double.IsFinite(next))
            {
                return false;
            }
        }

        return true;
    }

    // These terms add up to the rate. Brackets that hold the state are multiplied out, so mu*(1 - S) is a gain and a loss.
    private static Term[] Expand(Term rate, Term state)
    {
        ExpressionGraph graph = rate.Graph;
        bool[] holdsState = Differentiation.Dependents(graph, graph.Reachable([rate]), [state]);
        List<Term> terms = [];
        Stack<(Term Factor, Term Part)> pending = new([(graph.One, rate)]);
        while (pending.TryPop(out (Term Factor, Term Part) next))
        {
            (Term factor, Term part) = next;
            Node node = graph[part.Id];
            Term left = new(graph, node.Left);
            Term right = new(graph, node.Right);
            bool mayOpen = holdsState[part.Id] && terms.Count + pending.Count + 2 <= MaxTerms;
            switch (node.Operation)
            {
                case Operation.Add or Operation.Subtract when mayOpen:
                    pending.Push((factor, left));
                    pending.Push((node.Operation == Operation.Add ? factor : -factor, right));
                    break;
                case Operation.Negate when mayOpen:
                    pending.Push((-factor, left));
                    break;
                case Operation.Multiply when mayOpen && holdsState[left.Id] != holdsState[right.Id]:
                    pending.Push(holdsState[left.Id] ? (factor * right, left) : (factor * left, right));
                    break;
                default:
                    terms.Add(factor * part);
                    break;
            }
        }

        return [.. terms];
    }
}
