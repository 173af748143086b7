using EpiMpc.Expressions;
using EpiMpc.Scenarios;

namespace EpiMpc.Studies.Summaries;

/// <summary>
/// Tells amounts, which add up over a dimension, from shares and rates, which do not. It is dimensional analysis in the one
/// unit of people: a quantity's degree is the power by which it would grow with the population.
/// </summary>
internal sealed class PopulationScaling
{
    // A rate of contact for each pair of people, times the population, is a rate per unit of time of at most about this.
    private const double FastestContact = 10;

    private readonly Func<string, Element?> _find;
    private readonly Dictionary<string, double> _byName = [];

    /// <summary>A large table of people enters formulas as plain numbers.</summary>
    private readonly HashSet<double> _headcounts;

    public PopulationScaling(Scenario scenario, Population population, Func<string, Element?> find)
    {
        _find = find;
        _headcounts = [.. (population.Parameter?.Numbers ?? Enumerable.Empty<double>()).Where(Population.IsCount)];
        double smallestRate = population.CountsPeople ? FastestContact / population.All : 0;
        foreach (IGrouping<string, Parameter> family in scenario.Parameters.GroupBy(parameter => Key(parameter.Name)))
        {
            _byName[family.Key] = (family.First().Formula, family.Max(parameter => Math.Abs(parameter.Value))) switch
            {
                _ when family.Key == population.Parameter?.Name => 1,
                ({ } formula, _) => Of(formula.Root),
                (_, > 0 and var size) when size < smallestRate => -1,
                var (_, size) => Population.IsCount(size) ? 1 : 0,
            };
        }

        foreach (ControlVariable control in scenario.Controls.Where(control => Population.IsCount(control.Max)))
        {
            _byName[Key(control.Name)] = 1;
        }

        foreach (StateVariable state in scenario.States.Where(state => state.InitialValue > (population.IsOneWhole ? 0 : 1)))
        {
            _byName[Key(state.Name)] = 1;
        }

        FollowEquations(scenario);
    }

    /// <summary>Whether a name of the model, or an element of one, is an amount.</summary>
    public bool IsAmount(string name) => _byName.GetValueOrDefault(Key(name)) >= 1;

    public bool IsAmount(Expression expression) => Of(expression) >= 1;

    // A state that starts empty is an amount if what fills it is, so each pass may find more.
    private void FollowEquations(Scenario scenario)
    {
        Definition[] definitions = [.. scenario.Definitions.Where(definition => StandsForItsFamily(definition.Name))];
        StateVariable[] states = [.. scenario.States.Where(state => StandsForItsFamily(state.Name))];
        StateVariable[] filled;
        do
        {
            HashSet<string> seen = [];
            foreach (Definition definition in definitions)
            {
                string key = Key(definition.Name);
                double degree = Of(definition.Formula.Root);
                _byName[key] = seen.Add(key) ? degree : Math.Max(degree, _byName[key]);
            }

            filled = Array.FindAll(states, state => !IsAmount(state.Name) && IsAmount(state.Rate.Root));
            Array.ForEach(filled, state => _byName[Key(state.Name)] = 1);
        }
        while (filled.Length > 0);
    }

    // The elements of a family have one formula, but a term may drop out at either end of a range.
    private bool StandsForItsFamily(string name) =>
        _find(name) is not var (family, index) || index == 0 || index == family.Count / 2 || index == family.Count - 1;

    private string Key(string name) => _find(name)?.Family.Name ?? name;

    private double Of(Expression expression) => expression switch
    {
        NumberExpression number => _headcounts.Contains(number.Value) ? 1 : 0,
        NameExpression named => _byName.GetValueOrDefault(Key(named.Name)),
        UnaryExpression { Operation: Operation.Negate or Operation.Abs } same => Of(same.Operand),
        UnaryExpression { Operation: Operation.Sqrt } root => Of(root.Operand) / 2,
        BinaryExpression { Operation: Operation.Multiply } product => Of(product.Left) + Of(product.Right),
        BinaryExpression { Operation: Operation.Divide } quotient => Of(quotient.Left) - Of(quotient.Right),
        BinaryExpression { Operation: Operation.Power, Right: NumberExpression power } raised => power.Value * Of(raised.Left),
        BinaryExpression { Operation: Operation.Add or Operation.Subtract or Operation.Min or Operation.Max } both =>
            Math.Max(Of(both.Left), Of(both.Right)),
        _ => 0,
    };
}
