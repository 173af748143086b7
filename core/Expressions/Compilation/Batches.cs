namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// Groups like steps of one level into batches, and orders each so that a loop over it finds its operands side by side.
/// The order spreads from the outputs to their operands, as in Larsen and Amarasinghe's superword-level parallelism (2000).
/// </summary>
internal sealed class Batches
{
    private readonly List<FormStep> _steps;
    private readonly int[] _batchOf;
    private readonly bool[] _isPlaced;
    private readonly List<List<int>> _ordered = [];

    // Triples of a batch and the ends of a stretch of it whose operands are still to be placed.
    private readonly List<int> _stretches = [];
    private readonly int[] _stretchStart;
    private int _nextStretch;

    private Batches(List<FormStep> steps, int[] outputs)
    {
        _steps = steps;
        _batchOf = new int[steps.Count];
        _isPlaced = new bool[steps.Count];
        List<List<int>> members = Group();
        _stretchStart = new int[members.Count];
        Array.Fill(_stretchStart, -1);
        Place(outputs);
        OrderOperands();

        // What only rows of matrices use may stand in any order, so it follows that of the inputs.
        int[] lastInputs = LastInputs();
        for (int batch = members.Count - 1; batch >= 0; batch--)
        {
            int[] rest = members[batch].FindAll(step => !_isPlaced[step]).ToArray();
            int trend = 0;
            for (int i = 1; i < rest.Length; i++)
            {
                trend += Math.Sign(lastInputs[rest[i]] - lastInputs[rest[i - 1]]);
            }

            if (trend < 0)
            {
                Array.Reverse(rest);
            }

            Place(rest);
            OrderOperands();
        }
    }

    /// <summary>The needed steps other than inputs, in batches that depend only on earlier ones.</summary>
    public static List<List<int>> Of(List<FormStep> steps, int[] outputs) => new Batches(steps, outputs)._ordered;

    // The level, then the operation, the number of operands and which of them are uniform.
    private static long KindOf(FormStep step)
    {
        long kind = (long)step.Level << 32;
        if (step.IsRow)
        {
            return kind;
        }

        for (int i = 0; i < step.Operands.Length; i++)
        {
            kind |= step.Operands[i] < 0 ? 1L << i : 0;
        }

        return kind | ((long)step.Operation << 24) | ((long)step.Operands.Length << (2 * FormStep.MostShortTerms));
    }

    private List<List<int>> Group()
    {
        Dictionary<long, int> batchOfKind = [];
        for (int i = 0; i < _steps.Count; i++)
        {
            _isPlaced[i] = _steps[i].Uses == 0 || _steps[i].Operation == Operation.Variable;
            if (!_isPlaced[i])
            {
                batchOfKind[KindOf(_steps[i])] = 0;
            }
        }

        long[] kinds = new long[batchOfKind.Count];
        batchOfKind.Keys.CopyTo(kinds, 0);
        Array.Sort(kinds);
        List<List<int>> members = [];
        foreach (long kind in kinds)
        {
            batchOfKind[kind] = members.Count;
            members.Add([]);
            _ordered.Add([]);
        }

        for (int i = 0; i < _steps.Count; i++)
        {
            if (!_isPlaced[i])
            {
                _batchOf[i] = batchOfKind[KindOf(_steps[i])];
                members[_batchOf[i]].Add(i);
            }
        }

        return members;
    }

    // For each step, the last input that it depends on other than through a row, or 0.
    private int[] LastInputs()
    {
        int[] lastInputs = new int[_steps.Count];
        for (int i = 0; i < lastInputs.Length; i++)
        {
            FormStep step = _steps[i];
            lastInputs[i] = step.Operation == Operation.Variable ? i : 0;
            foreach (int operand in step.IsRow ? [] : step.Operands)
            {
                lastInputs[i] = Math.Max(lastInputs[i], operand < 0 ? 0 : lastInputs[operand]);
            }
        }

        return lastInputs;
    }

    private void Place(int[] operands)
    {
        int first = _stretches.Count;
        foreach (int step in operands)
        {
            if (step < 0 || _isPlaced[step])
            {
                continue;
            }

            int batch = _batchOf[step];
            if (_stretchStart[batch] < first)
            {
                _stretchStart[batch] = _stretches.Count;
                _stretches.Add(batch);
                _stretches.Add(_ordered[batch].Count);
                _stretches.Add(0);
            }

            _isPlaced[step] = true;
            _ordered[batch].Add(step);
            _stretches[_stretchStart[batch] + 2] = _ordered[batch].Count;
        }
    }

    private void OrderOperands()
    {
        for (; _nextStretch < _stretches.Count; _nextStretch += 3)
        {
            List<int> batch = _ordered[_stretches[_nextStretch]];
            int start = _stretches[_nextStretch + 1];
            FormStep first = _steps[batch[start]];
            int[] column = new int[_stretches[_nextStretch + 2] - start];
            for (int position = 0; !first.IsRow && position < first.Operands.Length; position++)
            {
                for (int i = 0; i < column.Length; i++)
                {
                    column[i] = _steps[batch[start + i]].Operands[position];
                }

                Place(column);
            }
        }
    }
}
