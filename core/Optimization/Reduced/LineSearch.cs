using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Reduced;

/// <summary>
/// Finds a step that lowers the merit function, and leaves the problem simulated at its end. It tries the model's whole step,
/// then second-order corrections of it, and then backtracks until Armijo's condition holds.
/// </summary>
internal sealed class LineSearch
{
    // Armijo's condition asks for this share of the predicted reduction.
    private const double ArmijoShare = 1e-2;
    private const int MaxTrials = 12;

    // A step that achieves less than this share of the predicted reduction is corrected, at most so many times.
    private const double GoodShare = 0.5;
    private const int MaxCorrections = 2;

    // A step that achieves less than this share even so has left the region where the model holds.
    private const double PoorShare = 0.25;

    // In backtracking, each trial's length is between these shares of the one before.
    private const double LeastShare = 0.1;
    private const double MostShare = 0.5;

    private readonly MeritFunction _merit;
    private readonly MeritModel _model;
    private readonly MeritPoint _from;

    /// <param name="merit">The function.</param>
    /// <param name="model">Its model at the start.</param>
    /// <param name="from">The start.</param>
    /// <param name="leastReduction">A step whose predicted reduction is no more than this is not tried.</param>
    public LineSearch(MeritFunction merit, MeritModel model, MeritPoint from, double leastReduction)
    {
        _merit = merit;
        _model = model;
        _from = from;
        Step = model.Step;
        Point = from.Point;
        if (model.PredictedReduction > leastReduction)
        {
            Try(model.Step, length: 1);
            ApplySecondOrderCorrections();
            Backtrack(leastReduction);
        }
    }

    public ModelStep Step { get; private set; }

    /// <summary>The share of the step that was taken; 0 if none was.</summary>
    public double Length { get; private set; }

    public double[] Point { get; private set; }

    /// <summary>How far the merit function fell.</summary>
    public double Reduction { get; private set; }

    /// <summary>How well the rows' approximate slopes served the step.</summary>
    public ModelAgreement Agreement => this switch
    {
        { Step.Rows: [] } => ModelAgreement.Good,
        _ when Length < 1 || Reduction < PoorShare * _model.PredictedReduction => ModelAgreement.Poor,
        { Trials: > 1 } => ModelAgreement.Corrected,
        _ => ModelAgreement.Good,
    };

    public int Trials { get; private set; }

    private void Try(ModelStep step, double length)
    {
        Trials++;
        Step = step;
        Length = length;
        Point = [.. _from.Point];
        Dense.AddScaled(Point, length, step.Change);
        Reduction = _from.Merit - _merit.Simulate(Point);
    }

    private void ApplySecondOrderCorrections()
    {
        double wanted = GoodShare * _model.PredictedReduction;
        while (Step.Rows.Length > 0 && double.IsFinite(Reduction) && Reduction < wanted && Trials <= MaxCorrections)
        {
            ModelStep before = Step;
            double reduction = Reduction;
            Try(_model.Corrected(before), length: 1);
            if (Reduction <= reduction)
            {
                Try(before, length: 1);
                return;
            }
        }
    }

    private void Backtrack(double leastReduction)
    {
        while (Reduction < ArmijoShare * Length * _model.PredictedReduction)
        {
            // The next length minimises a parabola through the trial. Its slope at 0 is twice the predicted reduction, as
            // that of a quadratic model is.
            double expected = 2 * Length * _model.PredictedReduction;
            double length = Length * Math.Clamp(expected / (2 * (expected - Reduction)), LeastShare, MostShare);
            bool givesUp = Trials == MaxTrials || length * _model.PredictedReduction <= leastReduction;
            Try(_model.Step, givesUp ? 0 : length);
            if (givesUp)
            {
                return;
            }
        }
    }
}
