using EpiMpc.Numerics;

namespace EpiMpc.Optimization.Reduced;

/// <summary>Finds a step from a model that lowers the merit function, and leaves the problem simulated at its end.</summary>
internal sealed class LineSearch
{
    // A step must gain this share of what the model promises.
    private const double ArmijoShare = 1e-2;
    private const int MaxTrials = 12;

    // A step that gains less than this share of its promise is corrected, at most so many times.
    private const double GoodShare = 0.5;
    private const int MaxCorrections = 2;

    // A step that gains less than this share even so has gone further than the model holds.
    private const double PoorShare = 0.25;

    // Each trial is between these shares of the one before.
    private const double LeastShare = 0.1;
    private const double MostShare = 0.5;

    private readonly MeritFunction _merit;
    private readonly MeritModel _model;
    private readonly MeritPoint _from;

    /// <param name="merit">The function.</param>
    /// <param name="model">Its model at the start.</param>
    /// <param name="from">The start.</param>
    /// <param name="leastGain">A step that promises no more than this is not tried.</param>
    public LineSearch(MeritFunction merit, MeritModel model, MeritPoint from, double leastGain)
    {
        _merit = merit;
        _model = model;
        _from = from;
        Step = model.First;
        Point = from.Point;
        if (model.Promise > leastGain)
        {
            Try(model.First, length: 1);
            Correct();
            Shorten(leastGain);
        }
    }

    public ModelStep Step { get; private set; }

    /// <summary>The share of the step that was taken; 0 if none was.</summary>
    public double Length { get; private set; }

    public double[] Point { get; private set; }

    /// <summary>How far the merit function fell.</summary>
    public double Gain { get; private set; }

    /// <summary>How well the rows' approximate slopes served the step.</summary>
    public StepFit Fit => this switch
    {
        { Step.Rows: [] } => StepFit.Good,
        _ when Length < 1 || Gain < PoorShare * _model.Promise => StepFit.Poor,
        { Trials: > 1 } => StepFit.Corrected,
        _ => StepFit.Good,
    };

    public int Trials { get; private set; }

    private void Try(ModelStep step, double length)
    {
        Trials++;
        Step = step;
        Length = length;
        Point = [.. _from.Point];
        Dense.AddScaled(Point, length, step.Change);
        Gain = _from.Merit - _merit.Simulate(Point);
    }

    private void Correct()
    {
        while (Step.Rows.Length > 0 && double.IsFinite(Gain) && Gain < GoodShare * _model.Promise && Trials <= MaxCorrections)
        {
            ModelStep before = Step;
            double gain = Gain;
            Try(_model.Corrected(before), length: 1);
            if (Gain <= gain)
            {
                Try(before, length: 1);
                return;
            }
        }
    }

    private void Shorten(double leastGain)
    {
        while (Gain < ArmijoShare * Length * _model.Promise)
        {
            // This is the lowest point of the parabola through the trial, with twice the promise as its first slope.
            double expected = 2 * Length * _model.Promise;
            double length = Length * Math.Clamp(expected / (2 * (expected - Gain)), LeastShare, MostShare);
            bool givesUp = Trials == MaxTrials || length * _model.Promise <= leastGain;
            Try(_model.First, givesUp ? 0 : length);
            if (givesUp)
            {
                return;
            }
        }
    }
}
