using EpiMpc.Expressions;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the lists of path and terminal constraints.</summary>
internal sealed class ConstraintReader(FormulaReader formulas)
{
    private const Uses Decisions = Uses.States | Uses.Controls;

    private int _count;

    public List<Constraint> Read(Field? list, Scope scope)
    {
        List<Constraint> constraints = [];
        foreach (Field item in list?.Items() ?? [])
        {
            string[] parts = Split(item);
            CheckSigns(item, parts, scope);
            Formula left = formulas.Read(parts[0], item.Line, item.Path, scope);
            for (int index = 1; index < parts.Length; index += 2)
            {
                if (++_count > Limits.Constraints)
                {
                    throw item.Error($"there are more than the limit of {Limits.Constraints} constraints", isOverLimit: true);
                }

                Formula right = formulas.Read(parts[index + 1], item.Line, item.Path, scope);
                constraints.Add(Orient(item, left, parts[index], right));
                left = right;
            }
        }

        return constraints;
    }

    /// <summary>The sides, with the signs of comparison between them.</summary>
    private static string[] Split(Field item)
    {
        string text = ExpressionParser.Normalize(item.Scalar());
        List<string> parts = [];
        int start = 0;
        for (int index = 1; index <= text.Length; index++)
        {
            if (index == text.Length || IsSign(text[index]) != IsSign(text[start]))
            {
                parts.Add(text[start..index]);
                start = index;
            }
        }

        return IsSign(text[0]) || IsSign(text[^1]) || parts.Count == 1 || parts.Exists(string.IsNullOrWhiteSpace)
            ? throw Error(item, "a constraint has the form 'a <= b' or 'a >= b', or at the final time 'a == b'")
            : [.. parts];
    }

    private static bool IsSign(char character) => character is '<' or '>' or '=' or '!';

    private static void CheckSigns(Field item, string[] parts, Scope scope)
    {
        for (int index = 1; index < parts.Length; index += 2)
        {
            string? fault = parts[index] switch
            {
                "<=" or ">=" => null,
                "==" or "=" when scope != Scope.Terminal => "a path constraint cannot be an equality; use '<=' or '>='",
                "==" => null,
                "=" => "write an equality with '=='",
                "<" or "=<" => $"write '<=' for '{parts[index]}'",
                ">" or "=>" => $"write '>=' for '{parts[index]}'",
                var other => $"{UserText.Quote(other)} is not one of '<=', '>=' and '=='",
            };
            if (fault is not null)
            {
                throw Error(item, fault);
            }
        }

        if (parts.Length > 5 || (parts.Length == 5 && (parts[1] != parts[3] || parts[1] == "==")))
        {
            throw Error(item, "a chain has the form 'a <= x <= b' or 'a >= x >= b'");
        }

        // YAML joins an item that is indented too far to the one above, and its dash then reads as a minus.
        if (parts.Length == 5 && item.Node is YamlScalar { IsWrapped: true })
        {
            throw Error(item, "two comparisons run over several lines; line up the dashes, or put a chain on one line");
        }
    }

    private Constraint Orient(Field item, Formula left, string sign, Formula right)
    {
        string text = $"{left.Text} {sign} {right.Text}";
        Uses leftUses = formulas.Symbols.UsesOf(left);
        Uses uses = leftUses | formulas.Symbols.UsesOf(right);
        if ((uses & Decisions) == 0)
        {
            throw item.Error($"the constraint {UserText.Quote(text)} depends on no state or control"
                + (uses.HasFlag(Uses.FinalTime) ? "; bound the final time with 'horizon: {min, max}'" : ""));
        }

        bool isReversed = (leftUses & Decisions) == 0;
        Relation relation = (sign, isReversed) switch
        {
            ("==", _) => Relation.Equal,
            ("<=", false) or (not "<=", true) => Relation.AtMost,
            _ => Relation.AtLeast,
        };
        Formula quantity = isReversed ? right : left;
        Formula bound = isReversed ? left : right;
        return new Constraint(text, item.Line, quantity, relation, bound, uses.HasFlag(Uses.Controls));
    }

    private static ScenarioException Error(Field item, string cause) =>
        item.Error($"in {UserText.Quote(item.Scalar())}: {cause}");
}
