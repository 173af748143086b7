using EpiMpc.Expressions;
using EpiMpc.Scenarios.Indices;
using EpiMpc.Scenarios.Yaml;

namespace EpiMpc.Scenarios.Reading;

/// <summary>Reads <c>model.parameters</c> in order: numbers, tables, and formulas of the parameters above.</summary>
/// <param name="formulas">The reader of formulas.</param>
/// <param name="values">The reader of lists and tables.</param>
/// <param name="origin">What messages call the scenario.</param>
internal sealed class ParameterReader(FormulaReader formulas, ValueReader values, string origin)
{
    // A derived parameter is sometimes written out in full, so its formula is measured with those that it uses put in.
    private const int LargestWrittenOut = 10_000;

    // A contact matrix of sixteen ages is small enough to be listed among the parameters, and one of provinces is not.
    private const int MostListedEntries = 256;

    private static readonly Scope OfParameters =
        new(Uses.None, "a parameter may use only numbers and other parameters; anything else belongs under model.define");

    private readonly Dictionary<string, (double Value, int Height, long Size)> _above = [];
    private double _entries;

    public List<Parameter> Parameters { get; } = [];

    /// <summary>Reads a name's keys. A matrix keeps as numbers its zeros or, if it is large, all that no formula gives.</summary>
    /// <param name="group">The keys.</param>
    /// <param name="named">The entries of a matrix that must be parameters, because something varies them.</param>
    public void Read(KeyGroup group, IReadOnlySet<int> named)
    {
        Family? matrix = group.Family is { IsMatrix: true } ? group.Family : null;
        matrix?.Numbers = [];
        foreach ((int element, IndexedKey key, Binding at) in group.Elements(matrix is null ? null : Candidates(group, named)))
        {
            matrix?.Numbers!.SkipTo(element);
            double? number = values.NumberOf(key, at);
            Field item = number is null ? ValueReader.ItemOf(key, at) : key.Entry;
            ParsedExpression? parsed = number is null ? formulas.Expand(item, OfParameters, at) : null;
            number ??= NumberIn(parsed!, item);
            if (matrix is not null && number is { } entry && (entry == 0 || matrix.Count > MostListedEntries)
                && !named.Contains(element))
            {
                matrix.Numbers!.Add(element, entry);
                continue;
            }

            string name = group.Family?.NameOf(element) ?? group.Name;
            if (matrix is not null)
            {
                formulas.Symbols.Declare(name, SymbolKind.Parameter, origin, item.Line);
            }

            if (number is { } value)
            {
                Add(new Parameter(name, value), height: 0, size: 0, item.Line);
            }
            else
            {
                Derive(name, formulas.Read(item with { Binding = at }, OfParameters), parsed!.Height, parsed.Size, item.Path);
            }

            matrix?.Numbers!.Add(element, double.NaN);
        }

        matrix?.Numbers!.Complete(matrix);
    }

    /// <summary>Adds a sum of parameters that several formulas share.</summary>
    public void AddShared(Definition sum) =>
        Derive(sum.Name, sum.Formula, height: 1, sum.Formula.Root.Parts().Count(), UserText.Quote(sum.Name));

    /// <summary>The entries of a matrix that its widest key may make other than 0, and the named; null for all.</summary>
    private List<int>? Candidates(KeyGroup group, IReadOnlySet<int> named)
    {
        IndexedKey? key = group.Count > MostListedEntries ? group.Whole : null;
        if (key is not null && values.TableOf(key) is { Default: 0 } table)
        {
            Count(table.Given.Count, key.Entry);
            return [.. table.Given.Keys, .. named];
        }

        if (key is not { Entry: { Node: YamlScalar } entry })
        {
            Count(group.Count, group.First);
            return null;
        }

        Template template = formulas.TemplateOf(entry.ExpressionText(), entry.Node.Line, entry.Path, OfParameters, key.Indices);
        Count(group.Count * template.Density, entry);
        List<int> candidates = [.. named];
        formulas.VisitNonzero(template, group.Count, entry.Line, at => candidates.Add(at.Place));
        return candidates;
    }

    private void Count(double entries, Field entry)
    {
        _entries += entries;
        if (_entries > Limits.MatrixEntries)
        {
            throw entry.Error($"{entry.Path} brings the matrices to more than the limit of {Limits.MatrixEntries} entries "
                + "that are not 0", isOverLimit: true);
        }
    }

    private double? NumberIn(ParsedExpression parsed, Field item)
    {
        if (parsed.Root is NumberExpression number)
        {
            return number.Value;
        }

        if (parsed.Root.Names().Any())
        {
            return null;
        }

        double value = formulas.Symbols.Space.Dimensions.Count == 0 ? item.Number() : parsed.Root.Evaluate(_ => double.NaN);
        return double.IsFinite(value)
            ? value
            : throw item.Error($"{item.Path} must be a finite number, not {UserText.Quote(item.Scalar())}");
    }

    private void Derive(string name, Formula formula, int height, long size, string place)
    {
        string[] names = [.. formula.Root.Names()];
        if (Array.Find(names, used => !_above.ContainsKey(used)) is { } later)
        {
            string which = later == name ? "itself" : $"'{later}', which comes after it";
            throw new ScenarioException(
                origin, formula.Line, $"{place} cannot use {which}: a parameter may use only those above it");
        }

        height += names.Select(used => _above[used].Height).DefaultIfEmpty().Max();
        size += names.Sum(used => _above[used].Size);

        // A total over a dimension is long without being intricate.
        int largest = formulas.Symbols.Space.Dimensions.Count == 0 ? LargestWrittenOut : ExpressionLimits.Operations;
        if (height > ExpressionLimits.Height || size > largest)
        {
            string cause = $"{place}, with the parameters that it uses written out, is over the limit of {largest} "
                + $"operations or {ExpressionLimits.Height} in a chain";
            throw new ScenarioException(origin, formula.Line, cause, isOverLimit: true);
        }

        Add(new Parameter(name, formula.Root.Evaluate(used => _above[used].Value), formula), height, size, formula.Line);
    }

    private void Add(Parameter parameter, int height, long size, int line)
    {
        Parameters.Add(Parameters.Count < Limits.Parameters
            ? parameter
            : throw new ScenarioException(
                origin, line, $"there are more than the limit of {Limits.Parameters} parameters", true));
        _above[parameter.Name] = (parameter.Value, height, size);
    }
}
