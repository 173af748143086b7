namespace EpiMpc.Expressions.Compilation;

/// <summary>The uniform values that a program reads, and their places in its workspace.</summary>
internal sealed class UniformTable
{
    private readonly Interpreter _interpreter;
    private readonly int[] _places;
    private readonly int[] _values;

    /// <param name="form">Whose uniform terms they are.</param>
    /// <param name="placed">Pairs of a place and the operand that belongs there.</param>
    public UniformTable(NormalForm form, List<int> placed)
    {
        _places = new int[placed.Count / 2];
        _values = new int[_places.Length];
        List<Term> distinct = [];
        int[] numberOf = new int[form.Uniforms.Count];
        for (int i = 0; i < _places.Length; i++)
        {
            int id = ~placed[(2 * i) + 1];
            if (numberOf[id] == 0)
            {
                distinct.Add(new Term(form.Uniforms, id));
                numberOf[id] = distinct.Count;
            }

            _places[i] = placed[2 * i];
            _values[i] = numberOf[id] - 1;
        }

        _interpreter = new Interpreter(distinct.ToArray(), form.Parameters);
    }

    public void Fill(Span<double> workspace, ReadOnlySpan<double> parameters)
    {
        double[] values = _interpreter.Evaluate(parameters);
        for (int i = 0; i < _places.Length; i++)
        {
            workspace[_places[i]] = values[_values[i]];
        }
    }
}
