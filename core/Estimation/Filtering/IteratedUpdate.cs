using EpiMpc.Estimation.Data;
using EpiMpc.Estimation.Measurements;
using EpiMpc.Estimation.Model;

namespace EpiMpc.Estimation.Filtering;

/// <summary>
/// Finds the most probable path through a window: smooth, linearise again where the path has moved, and repeat. Each pass is a
/// Gauss-Newton step (Bell, SIAM Journal on Optimization 4(3), 1994). Every stage has a starting point of its own, as in
/// multiple shooting, so an error does not grow across the window. One thread uses it.
/// </summary>
internal sealed class IteratedUpdate(FilterModel model, int mostPasses, Propagator propagator, AppliedHistory applied)
{
    /// <summary>The path has converged within this relative move, at which a linearisation is out by about 0.1%.</summary>
    private const double Tolerance = 0.05;

    /// <summary>A stage that has moved less than this keeps its linearisation, which saves an integration.</summary>
    private const double LeastMove = Tolerance / 2;

    /// <summary>A step is shortened to this move, a factor of 4.5, beyond which a linearisation says little.</summary>
    private const double TrustRadius = 1.5;

    /// <summary>A step keeps this share of its length at least, so that a distant path is reached within the passes.</summary>
    private const double ShortestStep = 0.2;

    /// <summary>A path that has not converged in this many passes is taken to swing between two linearisations.</summary>
    private const int UndampedPasses = 8;

    /// <summary>Half a step lands between the two.</summary>
    private const double DampedStep = 0.5;

    /// <returns>The last pass, and whether the path was still outside the trust radius when the passes ran out.</returns>
    public (KalmanSmoother Smoother, bool HasDiverged) Run(Window window, SeriesSummary[] summaries)
    {
        for (int passes = 1; ; passes++)
        {
            var smoother = new KalmanSmoother(model, window, summaries);
            SmoothedStage[] path = smoother.SmoothStates();
            double[] stageMoves = new double[path.Length];
            double move = 0;
            for (int k = 0; k < path.Length; k++)
            {
                stageMoves[k] = Move(window.Frames[k].Stage, path[k].Start);
                move = Math.Max(move, Math.Max(stageMoves[k], Move(window.Frames[k].Measurements, path[k].End)));
            }

            // The comparisons are negated so that a move that is not a number ends the passes, and counts as diverged.
            if (!(move > Tolerance) || passes >= mostPasses)
            {
                return (smoother, passes > 1 && !(move < TrustRadius));
            }

            double step = Math.Clamp(TrustRadius / move, ShortestStep, passes > UndampedPasses ? DampedStep : 1);
            var frames = new Frame[path.Length];
            for (int k = 0; k < path.Length; k++)
            {
                frames[k] = Relinearised(window.Frames[k], path[k], stageMoves[k], step);
            }

            window = window with { Frames = [.. frames] };
        }
    }

    /// <summary>The frame, linearised this share of the way to the smoothed path.</summary>
    private Frame Relinearised(Frame frame, SmoothedStage smoothed, double stageMove, double step)
    {
        Stage stage = frame.Stage;
        if (stageMove > LeastMove)
        {
            double[] from = new double[stage.From.Length];
            for (int i = 0; i < from.Length; i++)
            {
                from[i] = double.Lerp(stage.From[i], smoothed.Start[i], step);
            }

            stage = propagator.Linearise(stage.Leg, from, applied) ?? stage;
        }

        Measurement Moved(Measurement measurement) =>
            measurement with { Position = double.Lerp(measurement.Position, PositionOf(measurement, smoothed.End), step) };
        return new Frame(stage, Array.ConvertAll(frame.Measurements, Moved));
    }

    private double PositionOf(Measurement measurement, double[] variables) =>
        measurement.PositionAt(variables, model.Series[measurement.Report.Series].IsPositive);

    /// <summary>How far the measurements are from where they were linearised. One on a linear scale is exact anywhere.</summary>
    private double Move(Measurement[] measurements, double[] end)
    {
        double longest = 0;
        foreach (Measurement measurement in measurements)
        {
            if (model.Series[measurement.Report.Series].IsPositive)
            {
                longest = Math.Max(longest, Math.Abs(PositionOf(measurement, end) - measurement.Position));
            }
        }

        return longest;
    }

    /// <summary>How far a stage's start is from where it was linearised. A reading that restarts has no effect on it.</summary>
    private double Move(Stage stage, double[] start)
    {
        double longest = 0;
        for (int i = 0; i < model.DynamicSize; i++)
        {
            double distance = model.Coordinates[i].Distance(stage.From[i], start[i]);
            if (!(distance <= longest) && !stage.Leg.Restarted.Contains(i))
            {
                longest = Math.Max(longest, distance);
            }
        }

        return longest;
    }
}
