namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Writes a <see cref="LoopProgram"/>. The inputs are copied into the workspace first and the outputs out of it last, so loops
/// may overrun by a part of a vector. A batch is written in rising order, so its next loop overwrites the overrun.
/// </summary>
internal sealed partial class LoopCompiler
{
    // Loops are cut to this length, so that one short array can stand for a uniform value in all of them.
    private const int LongestLoop = 256;

    // The operands of one loop have to fit in the registers.
    private const int MostProducts = 4;

    // It takes about this long to decode an instruction and leave its loop.
    private const int CyclesToStart = 10;

    private readonly NormalForm _form;
    private readonly List<FormStep> _steps;
    private readonly int[] _placeOf;
    private readonly List<int> _code = [];
    private long _cycles;

    private LoopCompiler(NormalForm form)
    {
        _form = form;
        _steps = form.Steps;
        _placeOf = new int[_steps.Count];
        _broadcastAt = new int[form.Uniforms.Count];
        _broadcastLength = new int[form.Uniforms.Count];
    }

    /// <param name="form">What to compute.</param>
    /// <param name="inputs">Where its first steps are. Loops are longest if these and the outputs are in rising order.</param>
    /// <param name="outputs">Where its outputs go.</param>
    public static LoopProgram Compile(NormalForm form, Slot[] inputs, Slot[] outputs)
    {
        var compiler = new LoopCompiler(form);
        compiler.ReadInputs(inputs);
        foreach (List<int> batch in Batches.Of(form.Steps, form.Outputs))
        {
            compiler.Compute(batch);
        }

        compiler.WriteOutputs(outputs);
        compiler.Emit(LoopCode.End, 0, 0, 0);
        var uniforms = new UniformTable(form, compiler._uniforms);
        return new LoopProgram(compiler._code.ToArray(), uniforms, compiler._length + Quad.Width, compiler._cycles);
    }

    private static bool Follows(Slot[] slots, int i) =>
        slots[i].Argument == slots[i - 1].Argument && slots[i].Offset == slots[i - 1].Offset + 1;

    private void ReadInputs(Slot[] slots)
    {
        int start = 0;
        while (start < slots.Length)
        {
            int end = start + 1;
            if (_steps[start].Uses > 0)
            {
                while (end < slots.Length && _steps[end].Uses > 0 && Follows(slots, end))
                {
                    end++;
                }

                int place = Allocate(end - start);
                for (int i = start; i < end; i++)
                {
                    _placeOf[i] = place + i - start;
                }

                EmitCopy(LoopCode.Read, end - start, place, slots[start]);
            }

            start = end;
        }
    }

    private void WriteOutputs(Slot[] slots)
    {
        int[] places = MakeContiguous(Array.ConvertAll(_form.Outputs, PlaceOf));
        int start = 0;
        for (int end = 1; end <= slots.Length; end++)
        {
            if (end == slots.Length || !Follows(slots, end) || places[end] != places[end - 1] + 1)
            {
                EmitCopy(LoopCode.Write, end - start, places[start], slots[start]);
                start = end;
            }
        }
    }

    private void Compute(List<int> batch)
    {
        // The last loop may start anywhere in a vector.
        int place = Allocate(batch.Count + Quad.Width - 1);
        for (int i = 0; i < batch.Count; i++)
        {
            _placeOf[batch[i]] = place + i;
        }

        FormStep first = _steps[batch[0]];
        if (first.IsRow)
        {
            EmitMatrix(batch, place);
            return;
        }

        // A column holds the places of one operand of each step or, if they are uniform, the operands themselves.
        int[][] columns = new int[first.Operands.Length][];
        bool[] startsLoop = new bool[batch.Count];
        for (int position = 0; position < columns.Length; position++)
        {
            int[] column = new int[batch.Count];
            for (int i = 0; i < column.Length; i++)
            {
                int operand = _steps[batch[i]].Operands[position];
                column[i] = operand < 0 ? operand : _placeOf[operand];
            }

            columns[position] = column[0] < 0 ? column : MakeContiguous(column);
            for (int i = 1; i < column.Length && column[0] >= 0; i++)
            {
                startsLoop[i] |= column[i] != column[i - 1] + 1;
            }
        }

        int start = 0;
        for (int end = 1; end <= batch.Count; end++)
        {
            if (end == batch.Count || startsLoop[end] || end - start == LongestLoop)
            {
                EmitLoop(first.Operation, columns, start, end - start, place + start);
                start = end;
            }
        }
    }

    private void EmitLoop(Operation operation, int[][] columns, int start, int count, int results)
    {
        int[] places = new int[columns.Length];
        for (int i = 0; i < places.Length; i++)
        {
            places[i] = columns[i][start] < 0 ? PlaceUniforms(columns[i].AsSpan(start, count)) : columns[i][start];
        }

        if (operation != Operation.Add)
        {
            Emit(LoopCode.Function, count, results, count);
            _code.Add((int)operation);
            _code.Add(places[0]);
            _code.Add(places[^1]);
            return;
        }

        // A sum that is too long for one loop goes on from 1 times its results so far.
        int done = 0;
        while (done < places.Length)
        {
            int carried = done > 0 ? 1 : 0;
            int products = Math.Min(MostProducts, carried + ((places.Length - done) / 2));
            Emit(LoopCode.Product + products - 1, count, results, products * count / Quad.Width);
            if (carried > 0)
            {
                _code.Add(Broadcast(_form.One, count));
                _code.Add(results);
            }

            for (int i = 2 * carried; i < 2 * products; i++)
            {
                _code.Add(places[done++]);
            }
        }
    }

    private void EmitMatrix(List<int> rows, int results)
    {
        // A uniform term of a row is a column whose value is 1.
        int one = PlaceOf(_form.One);
        Emit(LoopCode.Matrix, rows.Count, results, 2 * rows.Count);
        _code.Add(_length);
        Dictionary<long, int> entriesOf = [];
        for (int first = 0; first < rows.Count; first += Quad.Width)
        {
            int header = _code.Count;
            _code.Add(0);
            for (int lane = 0; lane < Quad.Width && first + lane < rows.Count; lane++)
            {
                int[] terms = _steps[rows[first + lane]].Operands;
                for (int at = 0; at < terms.Length; at += 2)
                {
                    int column = terms[at + 1] < 0 ? one : _placeOf[terms[at + 1]];
                    if (!entriesOf.TryGetValue(column, out int entries))
                    {
                        entries = Allocate(Quad.Width);
                        entriesOf[column] = entries;
                        _code.Add(column);
                    }

                    PlaceUniform(entries + lane, terms[at]);
                }
            }

            _code[header] = entriesOf.Count;
            _cycles += entriesOf.Count;

            // Clearing would take as long as the longest row each time.
            for (int at = header + 1; at < _code.Count; at++)
            {
                entriesOf.Remove(_code[at]);
            }
        }
    }

    private void EmitCopy(LoopCode code, int count, int place, Slot slot)
    {
        Emit(code, count, place, count / Quad.Width);
        _code.Add(slot.Argument);
        _code.Add(slot.Offset);
    }

    private void Emit(LoopCode code, int count, int place, int cycles)
    {
        _code.Add((int)code);
        _code.Add(count);
        _code.Add(place);
        _cycles += CyclesToStart + cycles;
    }
}
