namespace EpiMpc.Optimization.Reduced;

/// <summary>The inputs of each interval, and what they lead to.</summary>
internal sealed class ShootingPath
{
    private readonly ShootingModel _model;
    private readonly int _watched;
    private readonly double[] _inputs;
    private readonly double[] _nodes;

    public ShootingPath(ShootingModel model, int intervals)
    {
        _model = model;
        _watched = model.Watched.Outputs + model.Excesses;
        _inputs = new double[intervals * model.Inputs];
        _nodes = new double[(intervals + 1) * model.Values];
        FirstTerminal = 2 * intervals * _watched;
        Outputs = new double[FirstTerminal + model.Terminal.Outputs + model.TerminalLimits.Length];
        Functionals = new double[model.Terminal.Arguments];
    }

    /// <summary>What is watched at the start and at the end of each interval, then the terminal outputs.</summary>
    public double[] Outputs { get; }

    public int FirstTerminal { get; }

    public double[] Functionals { get; }

    /// <summary>The running cost and the terminal cost.</summary>
    public double Cost => _nodes[^1] + Outputs[FirstTerminal + _model.TerminalLimits.Length];

    public Span<double> Inputs(int interval) => _inputs.AsSpan(interval * _model.Inputs, _model.Inputs);

    /// <summary>The values at a node.</summary>
    public Span<double> Node(int node) => _nodes.AsSpan(node * _model.Values, _model.Values);

    /// <summary>The place in <see cref="Outputs"/> of what is watched at one end of an interval.</summary>
    public int FirstWatched(int interval, bool atEnd) => ((2 * interval) + (atEnd ? 1 : 0)) * _watched;

    /// <summary>Takes another path's inputs, and as much else as a simulation from a node needs.</summary>
    public void StartAs(ShootingPath other, int node)
    {
        other._inputs.CopyTo(_inputs, 0);
        other.Outputs.CopyTo(Outputs, 0);
        other.Node(node).CopyTo(Node(node));
    }
}
