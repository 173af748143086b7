namespace EpiMpc.Expressions.Compilation;

/// <summary>
/// One value of a <see cref="NormalForm"/>. An operand is an earlier step or, if it is negative, the complement of a uniform
/// term's id. The operands of <see cref="Operation.Add"/> are pairs, whose products are summed. If only one of a pair is
/// uniform, it is the first.
/// </summary>
internal sealed class FormStep(Operation operation, int[] operands)
{
    /// <summary>A sum of more terms than this is taken for a row of a matrix.</summary>
    public const int MostShortTerms = 8;

    public Operation Operation { get; } = operation;

    public int[] Operands { get; set; } = operands;

    /// <summary>How often the outputs and the steps that they need have this one as an operand.</summary>
    public int Uses { get; set; }

    /// <summary>The length of the longest chain from an input. Steps of one level do not depend on each other.</summary>
    public int Level { get; set; }

    /// <summary>Whether this is a row of a matrix: a sum whose coefficients are all uniform.</summary>
    public bool IsRow { get; set; }

    public bool IsSum => Operation == Operation.Add;

    public bool IsProduct => IsSum && Operands is [>= 0, _];

    public int Terms => Operands.Length / 2;
}
