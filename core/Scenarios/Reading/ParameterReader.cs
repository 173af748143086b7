using EpiMpc.Expressions;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads the entries of <c>model.parameters</c> in order: numbers, and formulas of the parameters above.</summary>
internal sealed class ParameterReader(FormulaReader formulas)
{
    // A derived parameter is sometimes written out in full, so its formula is measured with those that it uses put in.
    private const int LargestWrittenOut = 10_000;

    private static readonly Scope OfParameters =
        new(Uses.None, "a parameter may use only numbers and other parameters; anything else belongs under model.define");

    private readonly Dictionary<string, (double Value, int Height, long Size)> _above = [];

    public Parameter Read(Field entry)
    {
        ParsedExpression parsed = ScenarioExpressions.Parse(entry.ExpressionText(), entry.Origin, entry.Node.Line);
        string[] names = [.. parsed.Root.Names()];
        if (names.Length == 0)
        {
            var constant = new Parameter(entry.Key, entry.Number());
            _above[entry.Key] = (constant.Value, Height: 0, Size: 0);
            return constant;
        }

        Formula formula = formulas.Read(entry, OfParameters);
        if (Array.Find(names, name => !_above.ContainsKey(name)) is { } later)
        {
            string which = later == entry.Key ? "itself" : $"'{later}', which comes after it";
            throw entry.Error($"{entry.Path} cannot use {which}: a parameter may use only those above it");
        }

        int height = parsed.Height + names.Max(name => _above[name].Height);
        long size = parsed.Size + names.Sum(name => _above[name].Size);
        if (height > ExpressionLimits.Height || size > LargestWrittenOut)
        {
            throw entry.Error(
                $"{entry.Path}, with the parameters that it uses written out, is over the limit of {LargestWrittenOut} "
                + $"operations or {ExpressionLimits.Height} in a chain",
                isOverLimit: true);
        }

        double value = formula.Root.Evaluate(name => _above[name].Value);
        _above[entry.Key] = (value, height, size);
        return new Parameter(entry.Key, value, formula);
    }
}
