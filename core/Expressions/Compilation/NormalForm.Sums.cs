namespace EpiMpc.Expressions.Compilation;

internal sealed partial class NormalForm
{
    // A short sum is copied into the rows that use it only if that makes no more terms than this.
    private const int MostCopiedTerms = 96;

    // From this size on, short sums of the same operands run faster as a small matrix.
    private const int SmallestMatrix = 4;

    private readonly List<int> _pending = [];
    private readonly List<int> _terms = [];

    // For One and then each step, where it stands in the sum that is being built, or 0.
    private readonly List<int> _placeInSum = [0];

    private void AddTerm(Term coefficient, int basis)
    {
        int entry = Math.Max(basis + 1, 0);
        int place = _placeInSum[entry];
        if (place > 0)
        {
            _terms[place - 1] = ~(Uniform(_terms[place - 1]) + coefficient).Id;
            return;
        }

        _terms.Add(~coefficient.Id);
        _placeInSum[entry] = _terms.Count;
        _terms.Add(basis);
    }

    private int[] TakeTerms()
    {
        int[] terms = _terms.ToArray();
        for (int i = 1; i < terms.Length; i += 2)
        {
            _placeInSum[Math.Max(terms[i] + 1, 0)] = 0;
        }

        _terms.Clear();
        return terms;
    }

    private void Optimize()
    {
        CountUses();
        RestoreRows();
        CountUses();
        FindRows();
        foreach (FormStep step in Steps)
        {
            if (step is { Uses: > 0, IsSum: true, IsRow: false })
            {
                FuseProducts(step.Operands);
                SortTerms(step.Operands);
            }

            foreach (int operand in step.Operands)
            {
                step.Level = Math.Max(step.Level, LevelOf(operand) + 1);
            }
        }

        CountUses();
    }

    private void CountUses()
    {
        foreach (FormStep step in Steps)
        {
            step.Uses = 0;
        }

        Use(Outputs);
        for (int i = Steps.Count - 1; i >= 0; i--)
        {
            if (Steps[i].Uses > 0)
            {
                Use(Steps[i].Operands);
            }
        }

        void Use(int[] operands)
        {
            foreach (int operand in operands)
            {
                if (operand >= 0)
                {
                    Steps[operand].Uses++;
                }
            }
        }
    }

    // Where entries of a matrix are equal, its rows share parts by chance, and its transpose has terms like c*(x + y).
    // Such a part is a short sum of the matrix's columns, and goes back into the rows.
    private void RestoreRows()
    {
        bool[] isColumn = new bool[Steps.Count];
        List<FormStep> rows = Steps.FindAll(step => step.Uses > 0 && step.Terms > FormStep.MostShortTerms);
        foreach (FormStep row in rows)
        {
            foreach (int operand in row.Operands)
            {
                if (operand >= 0)
                {
                    isColumn[operand] = true;
                }
            }
        }

        // How many terms each part has once its own parts are restored; 0 for any other step.
        int[] sizes = new int[Steps.Count];
        for (int i = 0; i < sizes.Length; i++)
        {
            FormStep step = Steps[i];
            bool isPart = step is { IsSum: true, IsProduct: false, Uses: > 0 };
            int size = 0;
            for (int at = 1; isPart && at < step.Operands.Length; at += 2)
            {
                int basis = step.Operands[at];
                size += basis >= 0 ? Math.Max(1, sizes[basis]) : 0;
                isPart = basis >= 0 && (isColumn[basis] || sizes[basis] > 0) && (long)size * step.Uses <= MostCopiedTerms;
            }

            sizes[i] = isPart && step.Terms <= FormStep.MostShortTerms ? size : 0;
        }

        foreach (FormStep row in rows)
        {
            AddTerms(Uniforms.One, row.Operands);
            row.Operands = TakeTerms();
        }

        void AddTerms(Term factor, int[] terms)
        {
            for (int at = 0; at < terms.Length; at += 2)
            {
                Term coefficient = factor * Uniform(terms[at]);
                int basis = terms[at + 1];
                if (basis >= 0 && sizes[basis] > 0)
                {
                    AddTerms(coefficient, Steps[basis].Operands);
                }
                else
                {
                    AddTerm(coefficient, basis);
                }
            }
        }
    }

    // A short sum is a row too if all of its operands are shared by several sums, as in a sparse or a small matrix.
    private void FindRows()
    {
        int[] sharers = new int[Steps.Count];
        foreach (FormStep step in Steps)
        {
            foreach (int operand in step is { Uses: > 0, Terms: >= SmallestMatrix } ? step.Operands : [])
            {
                if (operand >= 0)
                {
                    sharers[operand]++;
                }
            }
        }

        Predicate<int> isShared = operand => operand < 0 || sharers[operand] >= SmallestMatrix;
        foreach (FormStep step in Steps)
        {
            step.IsRow = step.Terms > FormStep.MostShortTerms || (step.Terms > 2 && Array.TrueForAll(step.Operands, isShared));
        }
    }

    private void FuseProducts(int[] terms)
    {
        for (int at = 0; at < terms.Length; at += 2)
        {
            if (terms[at] == One && terms[at + 1] >= 0 && Steps[terms[at + 1]] is { IsProduct: true, Uses: 1 } product)
            {
                product.Operands.CopyTo(terms, at);
            }
        }
    }

    // Elements of one formula must list their terms in the same order, whichever of them happened to be built first.
    private void SortTerms(int[] terms)
    {
        for (int at = 0; at < terms.Length; at += 2)
        {
            if (terms[at] >= 0 && Rank(terms[at]) > Rank(terms[at + 1]))
            {
                Swap(at, at + 1);
            }

            for (int to = at; to > 0 && Rank(terms[to - 1]) > Rank(terms[to + 1]); to -= 2)
            {
                Swap(to - 2, to);
                Swap(to - 1, to + 1);
            }
        }

        long Rank(int operand) => ((long)LevelOf(operand) << 32) + operand;

        void Swap(int first, int second)
        {
            int kept = terms[first];
            terms[first] = terms[second];
            terms[second] = kept;
        }
    }

    private int LevelOf(int operand) => operand < 0 ? 0 : Steps[operand].Level;
}
