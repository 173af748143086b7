using EpiMpc.Expressions;
using EpiMpc.Simulation.Model;

namespace EpiMpc.Optimization.Planning.Formulating;

/// <summary>Measures the operand of a <c>peak</c>, <c>integral</c> or <c>at</c>, to scale the state that stands for it.</summary>
internal sealed class OperandSize(SymbolicModel model, int functional)
{
    // Only the rough size is needed, so a long plan is sampled at about this many nodes.
    private const int SampledNodes = 32;

    // Sizes are squared and divided by, so a smaller one would come close to overflow.
    private const double MinSize = 1e-100;

    private readonly Interpreter _operand = new([model.Operands[functional]], model.Point);

    /// <summary>Its largest magnitude along the guess, with the guess's controls or with all at their upper bounds.</summary>
    public double Along(Attempt attempt)
    {
        Plan guess = attempt.Guess;
        double[] point = guess.NewPoint(SymbolicModel.ParameterValues(attempt.Task.Scenario));
        double size = 0;
        for (int node = 0; node <= guess.Schedule.Intervals; node += 1 + (guess.Schedule.Intervals / SampledNodes))
        {
            guess.CopyNode(node, point);
            size = Math.Max(size, MagnitudeAt(point));
            for (int j = 0; j < attempt.Bounds.Length; j++)
            {
                point[guess.States.Length + j] = attempt.Bounds[j].Max;
            }

            size = Math.Max(size, MagnitudeAt(point));
        }

        return size > MinSize ? size : 1;
    }

    private double MagnitudeAt(double[] point) =>
        Math.Abs(_operand.Evaluate(point)[0]) is double magnitude && double.IsFinite(magnitude) ? magnitude : 0;
}
