namespace EpiMpc.Expressions.Compilation;

/// <summary>Where a kernel finds or leaves a value: which of its three pointers, and how many doubles past it.</summary>
internal readonly record struct Slot(int Argument, int Offset);

/// <summary>What a kernel reads and writes. An output may overwrite an input only if nothing else uses that input.</summary>
/// <param name="graph">The graph that all terms belong to.</param>
/// <param name="parameters">Variables that are the same in every lane and change rarely.</param>
internal sealed class KernelSource(ExpressionGraph graph, Term[] parameters)
{
    public ExpressionGraph Graph { get; } = graph;

    public Term[] Parameters { get; } = parameters;

    public List<Term> Inputs { get; } = [];

    public List<Slot> InputSlots { get; } = [];

    public List<Term> Outputs { get; } = [];

    public List<Slot> OutputSlots { get; } = [];

    public Term Read(Term variable, Slot slot)
    {
        Inputs.Add(variable);
        InputSlots.Add(slot);
        return variable;
    }

    public Term[] Read(Term[] variables, Slot first, int stride)
    {
        for (int i = 0; i < variables.Length; i++)
        {
            Read(variables[i], first with { Offset = first.Offset + (i * stride) });
        }

        return variables;
    }

    public void Write(Term value, Slot slot)
    {
        Outputs.Add(value);
        OutputSlots.Add(slot);
    }

    public void Write(ReadOnlySpan<Term> values, Slot first, int stride)
    {
        for (int i = 0; i < values.Length; i++)
        {
            Write(values[i], first with { Offset = first.Offset + (i * stride) });
        }
    }
}
