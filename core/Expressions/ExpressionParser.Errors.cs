namespace EpiMpc.Expressions;

internal sealed partial class ExpressionParser
{
    private const int ExcerptReach = 35;

    private int Offset => Math.Min(_scanner.Cursor.Offset, _text.Length);

    private ExpressionException ExpectedOperand() => _text.AsSpan(Offset) switch
    {
        [] when _text.Length == 0 => new ExpressionException("the expression is empty"),
        [] => Error($"a number or a name must follow the last '{_text[^1]}'"),
        ['*', ..] when Offset > 0 && _text[Offset - 1] == '*' => Error("write a power with '^', not '**'"),
        [('*' or '/' or '^' or ')' or ',') and var sign, ..] => Error($"a number or a name is missing before '{sign}'"),
        _ => UnexpectedCharacter(),
    };

    private ExpressionException ExpectedOperator() => _text.AsSpan(Offset) switch
    {
        [] => Error("a '(' is never closed"),
        [')', ..] => Error("a ')' has no '(' to close"),
        [',' or '_' or '\'' or '.' or (>= '0' and <= '9'), >= '0' and <= '9', ..] when FollowsDigit() =>
            Error("write a number with a decimal point and no separators, as in 12500.5"),
        [',', ..] => Error("a comma may only separate the arguments of a function"),
        [var next, ..] when IsNamePart(next) || next == '(' =>
            Error($"an operator is missing before {UserText.Quote(NextWord())}; "
                + "write a product with '*', as in 2*x, and a number without its unit"),
        _ => UnexpectedCharacter(),
    };

    private ExpressionException UnexpectedCharacter() => Error(_text[Offset] switch
    {
        '<' or '>' or '=' => $"'{_text[Offset]}' cannot be part of an expression: comparisons belong under constraints, "
            + "and min, max, step or table can switch a value",
        '[' or ']' or '{' or '}' => "only round brackets group terms",
        '%' => "'%' is not an operator; write a percentage as a fraction, as in 0.05",
        '²' or '³' => "write a power with '^', as in x^2",
        '#' => "a comment needs a space before its '#'",
        var other => $"unexpected character {UserText.Describe(other)}",
    });

    private ExpressionException UnknownFunction(string name) => Error($"unknown function {UserText.Quote(name)}; " + name switch
    {
        "ln" => "the natural logarithm is 'log'",
        "log10" or "log2" => $"write log(x)/log({name[3..]})",
        "pow" => "write a power with '^'",
        "tan" => "write sin(x)/cos(x)",
        _ when name.Length > 2 && NearestName.Find(name, FunctionNames) is { } near => $"did you mean '{near}'?",
        _ => $"a product needs '*' before the bracket, and the functions are {string.Join(", ", FunctionNames)}",
    });

    private bool FollowsDigit() => _text.AsSpan(0, Offset).TrimEnd() is [.., >= '0' and <= '9'];

    private string NextWord() => _text[Offset] == '(' ? "(" : string.Concat(_text.Skip(Offset).TakeWhile(IsNamePart));

    private ExpressionException OverLimit(string cause) => Error(cause, isOverLimit: true);

    private ExpressionException Error(string cause, bool isOverLimit = false)
    {
        int start = _text.Length <= 2 * ExcerptReach ? 0 : Math.Max(0, Offset - ExcerptReach);
        int end = Math.Min(_text.Length, start + (2 * ExcerptReach));
        string excerpt = (start > 0 ? "..." : "") + _text[start..end] + (end < _text.Length ? "..." : "");
        return new ExpressionException($"in {UserText.Quote(excerpt)}: {cause}", isOverLimit);
    }
}
