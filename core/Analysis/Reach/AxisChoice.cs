using EpiMpc.Expressions;
using EpiMpc.Scenarios;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Analysis.Reach;

/// <summary>A range that the user gave for a state, and its scale if they gave that too.</summary>
internal sealed record StateRange(double Low, double High, bool? IsLogarithmic = null);

/// <summary>Chooses the range and the scale of each axis from the model, its target and the starting states.</summary>
internal sealed class AxisChoice
{
    // Switching controls go a little beyond what constant ones do, so an axis is padded by this share at each end.
    private const double Margin = 0.1;

    // A state whose range is below this share of its size is constant but for rounding.
    private const double ConstantShare = 1e-9;

    // An axis is logarithmic if what matters on it is this many times smaller than its upper end.
    private const double LogarithmicRatio = 20;

    // This keeps the finest cells of a centred axis in step with the grid, so that refining it shrinks every cell.
    private const double CentreDetail = 20;

    private readonly ReachModel _model;
    private readonly Survey[] _surveys;
    private readonly double[] _details;

    public AxisChoice(ReachModel model, IEnumerable<double[]> starts, CancellationToken cancellation)
    {
        _model = model;
        _surveys = [.. starts.Select(start => new Survey(model, start, cancellation))];
        _details = [.. model.Symbols.States.Select(_ => double.PositiveInfinity)];
        FindDetails();
    }

    /// <summary>Wide axes hold all that constant controls reach within the horizon, not just on the way to the target.</summary>
    public ReachAxis[] Axes(IReadOnlyDictionary<int, StateRange> ranges, int points, bool isWide)
    {
        bool isAtTarget = _surveys.All(survey => survey.Duration == 0);
        StateRange[] seen = Hull(isWide);
        ReachAxis[] axes = [.. _details.Select((detail, d) =>
        {
            StateRange range = ranges.GetValueOrDefault(d) ?? seen[d];
            bool isLogarithmic = range.IsLogarithmic ?? (range.Low >= 0 && range.High > LogarithmicRatio * detail);
            double shift = range is { IsLogarithmic: true, Low: > 0 } ? 0 : Math.Min(detail, range.High / LogarithmicRatio) / 2;
            var axis = new ReachAxis(range.Low, range.High, points, isLogarithmic ? AxisScale.Log : AxisScale.Linear, shift);
            axis = ranges.ContainsKey(d) ? axis : Padded(axis, isAtTarget);
            return axis.IsValid ? axis : throw _model.Refusal(0, $"no grid fits '{_model.Scenario.StateNames[d]}' from "
                + $"{UserText.Number(axis.Low)} to {UserText.Number(axis.High)}; give it another range");
        })];
        (double Low, double High)[] allowed = Extent.Within(_model, _model.Scenario.PathConstraints.Where(IsBound), axes);
        axes = [.. axes.Select((axis, d) => ranges.ContainsKey(d) ? axis : Trimmed(axis, d, allowed[d]))];
        (double Low, double High)[] target = Extent.Within(_model, _model.Scenario.TerminalConstraints, axes);
        ReachAxis[] centred = [.. axes.Select((axis, d) =>
            axis.IsLogarithmic || ranges.GetValueOrDefault(d) is { IsLogarithmic: false } ? axis : Centred(axis, target[d]))];

        // A target that is narrow in one state only is a wall, which is easy to hit.
        return centred.Count(axis => axis.Scale != AxisScale.Linear) > 1 ? centred : axes;
    }

    // Beside a narrow target the time can rise as a root of the distance, which even cells resolve badly.
    private static ReachAxis Centred(ReachAxis axis, (double Low, double High) target)
    {
        double width = axis.High - axis.Low;
        double narrow = target.High - target.Low;
        double centre = (target.Low + target.High) / 2;
        double finest = width / ((double)axis.Points * axis.Points) * CentreDetail;
        return LogarithmicRatio * narrow < width && centre >= axis.Low && centre <= axis.High
            ? axis with { Scale = AxisScale.Centred, Detail = Math.Max(narrow / 2, finest), Centre = centre }
            : axis;
    }

    private static ReachAxis Padded(ReachAxis axis, bool isAtTarget)
    {
        double size = Math.Max(Math.Abs(axis.Low), Math.Abs(axis.High));
        double cells = axis.Points - 1;
        double share = isAtTarget ? 1 : Margin;
        double margin = size == 0 ? 1 : share * size;
        bool isConstant = axis.High - axis.Low <= ConstantShare * size;
        double low = isConstant ? axis.Low - margin : axis.ValueAt(-Margin * cells);
        double high = isConstant ? axis.High + margin : axis.ValueAt((1 + Margin) * cells);
        if (axis.Low < 0)
        {
            return axis with { Low = low, High = high };
        }

        // What never fell below 0 or rose to 1 is probably a count or a share, and the model may be wild beyond them.
        return axis with { Low = Math.Max(low, 0), High = axis.High < 1 ? Math.Min(high, 1) : high };
    }

    /// <summary>The box round what the surveys saw, stretched to the target where they fell short of it.</summary>
    private StateRange[] Hull(bool isWide)
    {
        double[][] seen = [.. _surveys.SelectMany(survey => survey.StatesUntil(isWide ? _model.Horizon : survey.Duration))];
        ReachAxis[] box =
            [.. _details.Select((_, d) => new ReachAxis(seen.Min(state => state[d]), seen.Max(state => state[d]), 2))];
        return [.. box.Zip(Extent.Within(_model, _model.Scenario.TerminalConstraints, box), (axis, target) =>
            new StateRange(double.MinNumber(axis.Low, target.High), double.MaxNumber(axis.High, target.Low)))];
    }

    private bool IsBound(Constraint constraint) => !constraint.IsMixed
        && Differentiation.Uses(_model.Symbols.Excess(constraint), _model.Symbols.States).Count(uses => uses) == 1;

    // With nodes on a bound, no cell mixes allowed states with forbidden ones. The starting states must stay on the grid.
    private ReachAxis Trimmed(ReachAxis axis, int state, (double Low, double High) allowed)
    {
        ReachAxis trimmed = axis with
        {
            Low = Math.Max(axis.Low, Math.Min(allowed.Low, _surveys.Min(survey => survey.Start[state]))),
            High = Math.Min(axis.High, Math.Max(allowed.High, _surveys.Max(survey => survey.Start[state]))),
        };
        return trimmed.IsValid ? trimmed : axis;
    }

    /// <summary>The smallest size of each state that makes a difference to the time.</summary>
    private void FindDetails()
    {
        SymbolicModel symbols = _model.Symbols;
        Term[] states = symbols.States;
        Term[] variables = [.. states, .. symbols.Controls, .. symbols.Parameters];
        var slopes = new Interpreter([.. Differentiation.Jacobian(symbols.Rates, states).Cast<Term>()], variables);
        var rates = new Interpreter(symbols.Rates, variables);
        Interpreter[] thresholds = [.. _model.Scenario.TerminalConstraints.Select(symbols.Excess).Select(excess =>
        {
            // These give where the tangent to the target's edge cuts each axis.
            Term[] gradient = Differentiation.Gradient(excess, states);
            return new Interpreter([excess - symbols.Graph.Dot(gradient, states), .. gradient], variables);
        })];
        double[] controls = [.. _model.Scenario.Controls.Select(control => (control.Min + control.Max) / 2)];
        foreach (Survey survey in _surveys.Where(survey => survey.Duration > 0))
        {
            double[] arrival = [.. survey.Arrival, .. controls, .. _model.Parameters];
            double[][] tangents = [.. thresholds.Select(threshold => threshold.Evaluate(arrival))];
            for (int d = 0; d < states.Length; d++)
            {
                Array.ForEach(tangents, tangent => LowerDetail(d, tangent[0] / tangent[d + 1]));

                // A state that cannot leave zero grows in proportion to itself, so even a tiny start counts.
                double[] empty = [.. survey.Start, .. controls, .. _model.Parameters];
                empty[d] = 0;
                LowerDetail(d, rates.Evaluate(empty)[d] == 0 ? survey.Start[d] : 0);
            }

            // What feeds a small state, as the exposed feed the infectious, matters at a small size too.
            double[] slope = slopes.Evaluate(arrival);
            for (int k = 0; k < states.Length * slope.Length; k++)
            {
                (int fed, int source) = Math.DivRem(k % slope.Length, states.Length);
                double enough = _details[fed] / Math.Abs(survey.Duration * slope[k % slope.Length]);
                if (fed != source && survey.Arrival != survey.Start)
                {
                    LowerDetail(source, Math.Max(enough, survey.Arrival[source]));
                }
            }
        }
    }

    private void LowerDetail(int state, double size)
    {
        if (Math.Abs(size) > 0)
        {
            _details[state] = Math.Min(_details[state], Math.Abs(size));
        }
    }
}
