namespace EpiMpc.Expressions;

internal sealed partial class ExpressionParser
{
    private static readonly string[] FunctionNames =
    [
        "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "table", "step", "mod", "peak", "integral", "at", "sum",
    ];

    public static bool IsFunction(string name) => Array.IndexOf(FunctionNames, name) >= 0;

    private ParsedExpression Call(string name, int start) => name switch
    {
        "exp" => CallWithOne(name, Operation.Exp),
        "log" => CallWithOne(name, Operation.Log),
        "sqrt" => CallWithOne(name, Operation.Sqrt),
        "sin" => CallWithOne(name, Operation.Sin),
        "cos" => CallWithOne(name, Operation.Cos),
        "tanh" => CallWithOne(name, Operation.Tanh),
        "abs" => CallWithOne(name, Operation.Abs),
        "min" => CallWithSeveral(name, Operation.Min),
        "max" => CallWithSeveral(name, Operation.Max),
        "table" => Table(Arguments()),
        "step" => CallWithOne(name, Operation.Heaviside),
        "mod" => Remainder(Arguments()),
        "sum" => Summation(start),
        "peak" => Functional(FunctionalKind.Peak, start),
        "integral" => Functional(FunctionalKind.Integral, start),
        "at" => Functional(FunctionalKind.At, start),
        _ => throw UnknownFunction(name),
    };

    private ParsedExpression CallWithOne(string name, Operation operation) => Arguments() is [var argument]
        ? argument.Apply(operation)
        : throw Error($"{name} takes one argument");

    private ParsedExpression CallWithSeveral(string name, Operation operation) => Arguments() is { Length: >= 2 } arguments
        ? ParsedExpression.Balanced(operation, arguments)
        : throw Error($"{name} takes two or more arguments");

    private ParsedExpression[] Arguments()
    {
        List<ParsedExpression> arguments = [];
        long size = 0;
        do
        {
            ParsedExpression argument = Sum();
            arguments.Add(argument);

            // Checked as they come, because a table walks its arguments before its own size is known.
            size += argument.Size;
            WithinLimits(argument with { Size = size });
        }
        while (Take(','));

        return Take(')') ? [.. arguments] : throw ExpectedOperator();
    }

    private ParsedExpression Functional(FunctionalKind kind, int start)
    {
        ParsedExpression[] arguments = Arguments();
        bool hasTime = kind == FunctionalKind.At;
        if (arguments.Length != (hasTime ? 2 : 1))
        {
            throw Error(hasTime ? "at takes a time and a quantity, as in at(30, I)" : "peak and integral take one argument");
        }

        if (arguments.Any(argument => argument.Root.Parts().Any(part => part is FunctionalExpression)))
        {
            throw Error("peak, integral and at cannot stand inside one another");
        }

        string name = _text[start..Offset].Replace(" ", "", StringComparison.Ordinal);
        var call = new FunctionalExpression(name, kind, arguments[^1].Root, hasTime ? arguments[0].Root : null)
        {
            Place = _hasIndices ? start..Offset : null,
        };
        return new ParsedExpression(call, Height: 1, Size: 1 + arguments.Sum(argument => argument.Size));
    }

    /// <summary>The remainder x - p floor(x / p), which has the sign of the period p.</summary>
    private ParsedExpression Remainder(ParsedExpression[] arguments) => arguments is [var value, var period]
        ? value.Apply(Operation.Subtract, period.Apply(Operation.Multiply, value.Apply(Operation.Quotient, period)))
        : throw Error("mod takes a value and a period, as in mod(t, 7)");

    /// <summary>The first value plus, for each segment, its rise times a ramp that goes from 0 to 1 across it.</summary>
    private ParsedExpression Table(ParsedExpression[] arguments)
    {
        if (arguments.Length < 5 || arguments.Length % 2 == 0)
        {
            throw Error("table takes t and then two or more pairs of a time and a value, as in table(t, 0, 1, 10, 0.5)");
        }

        List<ParsedExpression> terms = [arguments[2]];
        double start = TableTime(arguments[1]);
        for (int index = 3; index < arguments.Length; index += 2)
        {
            double end = TableTime(arguments[index]);
            if (end <= start)
            {
                throw Error($"the times of a table must increase, but {UserText.Number(end)} follows {UserText.Number(start)}");
            }

            ParsedExpression ramp = arguments[0].Ramp(start, end);
            ParsedExpression rise = arguments[index + 1].Apply(Operation.Subtract, arguments[index - 1]);
            terms.Add(rise.Apply(Operation.Multiply, ramp));
            start = end;
        }

        // The times are gone from the tree, but working them out took effort that the limit must see.
        ParsedExpression sum = ParsedExpression.Balanced(Operation.Add, [.. terms]);
        return sum with { Size = Math.Max(sum.Size, arguments.Sum(argument => argument.Size)) };
    }

    private double TableTime(ParsedExpression time)
    {
        double value = time.Root.Evaluate(name => throw Error(
            $"the times of a table are numbers and cannot use {UserText.Quote(name)}; shift them with table(t - shift, ...)"));
        return double.IsFinite(value) ? value : throw Error("the times of a table must be finite");
    }
}
