namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Writes a <see cref="LaneProgram"/>. Steps keep the order in which the model was written, an element at a time, and a row
/// of the workspace is used again as soon as its value is dead, so most operands are still in the nearest cache.
/// </summary>
internal sealed class LaneCompiler
{
    // The caller's rows are far apart and compete for a few sets of the cache, so one that is read this often is copied.
    private const int UsesWorthCopying = 6;

    private readonly NormalForm _form;
    private readonly List<int> _code = [];
    private readonly List<int> _uniforms = [];
    private readonly List<int> _free = [];
    private readonly int[] _addressOf;
    private readonly int[] _usesLeft;
    private readonly int[] _rowOfUniform;
    private readonly int[] _placeOfUniform;
    private int _length = LaneProgram.Block;
    private int _nextScalar;

    private LaneCompiler(NormalForm form)
    {
        _form = form;
        _addressOf = new int[form.Steps.Count];
        _usesLeft = new int[form.Steps.Count];
        _rowOfUniform = new int[form.Uniforms.Count];
        _placeOfUniform = new int[form.Uniforms.Count];
    }

    /// <summary>The arguments are as for <see cref="LoopCompiler.Compile"/>, and each slot has so many lanes.</summary>
    public static LaneProgram Compile(NormalForm form, Slot[] inputs, Slot[] outputs, int lanes)
    {
        var compiler = new LaneCompiler(form);
        compiler.Emit(inputs, outputs);
        return new LaneProgram(compiler._code.ToArray(), new UniformTable(form, compiler._uniforms), compiler._length, lanes);
    }

    private void Emit(Slot[] inputs, Slot[] outputs)
    {
        List<FormStep> steps = _form.Steps;
        int[] outputOf = new int[steps.Count];
        Array.Fill(outputOf, -1);
        for (int output = 0; output < outputs.Length; output++)
        {
            if (_form.Outputs[output] is var step && step >= inputs.Length && steps[step].Uses < UsesWorthCopying)
            {
                outputOf[step] = output;
            }
        }

        for (int i = 0; i < steps.Count; i++)
        {
            FormStep step = steps[i];
            _usesLeft[i] = step.Uses;
            if (i < inputs.Length)
            {
                _addressOf[i] = LaneProgram.Address(inputs[i]);
                _addressOf[i] = step.Uses < UsesWorthCopying ? _addressOf[i] : EmitSum([_form.One, i], NewRow());
            }
            else if (step.Uses > 0)
            {
                int results = outputOf[i] >= 0 ? LaneProgram.Address(outputs[outputOf[i]]) : NewRow();
                _addressOf[i] = step.IsSum ? EmitSum(step.Operands, results) : EmitFunction(step, results);
                Release(step.Operands);
            }
        }

        for (int output = 0; output < outputs.Length; output++)
        {
            int operand = _form.Outputs[output];
            if (operand < 0 || outputOf[operand] != output)
            {
                EmitSum([_form.One, operand], LaneProgram.Address(outputs[output]));
            }
        }

        _code.Add((int)Operation.Constant);
    }

    private int EmitSum(int[] terms, int results)
    {
        _code.Add((int)Operation.Add);
        _code.Add(results);
        EmitTerms(terms, areScaled: true);
        EmitTerms(terms, areScaled: false);
        return results;
    }

    private void EmitTerms(int[] terms, bool areScaled)
    {
        int header = _code.Count;
        _code.Add(0);
        for (int at = 0; at < terms.Length; at += 2)
        {
            if ((terms[at] < 0) == areScaled)
            {
                _code[header]++;
                _code.Add(areScaled ? PlaceOf(terms[at]) : _addressOf[terms[at]]);
                _code.Add(AddressOf(terms[at + 1]));
            }
        }
    }

    private int EmitFunction(FormStep step, int results)
    {
        _code.Add((int)step.Operation);
        _code.Add(results);
        _code.Add(AddressOf(step.Operands[0]));
        _code.Add(AddressOf(step.Operands[^1]));
        return results;
    }

    private void Release(int[] operands)
    {
        foreach (int operand in operands)
        {
            if (operand >= 0 && --_usesLeft[operand] == 0 && LaneProgram.IsInWorkspace(_addressOf[operand]))
            {
                _free.Add(_addressOf[operand]);
            }
        }
    }

    private int NewRow()
    {
        if (_free.Count == 0)
        {
            return LaneProgram.AddressInWorkspace(Allocate());
        }

        int row = _free[^1];
        _free.RemoveAt(_free.Count - 1);
        return row;
    }

    // The first block is never given out, so that 0 can mean no place.
    private int Allocate()
    {
        _length += LaneProgram.Block;
        return _length - LaneProgram.Block;
    }

    private int AddressOf(int operand)
    {
        if (operand >= 0)
        {
            return _addressOf[operand];
        }

        if (_rowOfUniform[~operand] == 0)
        {
            _rowOfUniform[~operand] = Allocate();
            for (int lane = 0; lane < LaneProgram.Block; lane++)
            {
                _uniforms.Add(_rowOfUniform[~operand] + lane);
                _uniforms.Add(operand);
            }
        }

        return LaneProgram.AddressInWorkspace(_rowOfUniform[~operand]);
    }

    private int PlaceOf(int uniform)
    {
        if (_placeOfUniform[~uniform] == 0)
        {
            _nextScalar = _nextScalar % LaneProgram.Block == 0 ? Allocate() : _nextScalar;
            _placeOfUniform[~uniform] = _nextScalar;
            _uniforms.Add(_nextScalar++);
            _uniforms.Add(uniform);
        }

        return _placeOfUniform[~uniform];
    }
}
