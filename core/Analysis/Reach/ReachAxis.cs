using EpiMpc.Expressions;

namespace EpiMpc.Analysis.Reach;

/// <summary>What the nodes of an axis are evenly spaced in. The numbers are stored in saved tables.</summary>
internal enum AxisScale
{
    Linear = 0,

    /// <summary>log(x + Detail), which can hold zero.</summary>
    Log = 1,

    /// <summary>asinh((x - Centre) / Detail): logarithmic on both sides of a narrow target.</summary>
    Centred = 2,
}

/// <summary>The nodes along one state. A position counts cells from <c>Low</c>.</summary>
internal sealed record ReachAxis(
    double Low, double High, int Points, AxisScale Scale = AxisScale.Linear, double Detail = 0, double Centre = 0)
{
    // The logarithm's argument is kept above its least value on the grid over this, so that it is finite outside the grid.
    private const double LogFloorDivisor = 100;

    public bool IsLogarithmic => Scale == AxisScale.Log;

    public bool IsValid => Points >= 2 && Low < High && Enum.IsDefined(Scale) && double.IsFinite(Spacing) && Spacing > 0;

    private double Spacing => (Warp(High) - Warp(Low)) / (Points - 1);

    public double PositionOf(double value) => (Warp(value) - Warp(Low)) / Spacing;

    public double ValueAt(double position) => position switch
    {
        0 => Low,
        _ when position == Points - 1 => High,
        _ => Unwarp(Warp(Low) + (position * Spacing)),
    };

    public Term PositionOf(Term value)
    {
        Term warped = Scale switch
        {
            AxisScale.Log => UnwarpSlope(value).Apply(Operation.Log),
            AxisScale.Centred =>
                (1 / Detail * (value - value.Graph.Constant(Centre) + UnwarpSlope(value))).Apply(Operation.Log),
            _ => value,
        };
        return 1 / Spacing * (warped - value.Graph.Constant(Warp(Low)));
    }

    public Term CellWidthAt(Term value) => Spacing * UnwarpSlope(value);

    private double Warp(double value) => Scale switch
    {
        AxisScale.Log => Math.Log(value + Detail),
        AxisScale.Centred => Math.Asinh((value - Centre) / Detail),
        _ => value,
    };

    private double Unwarp(double warped) => Scale switch
    {
        AxisScale.Log => Math.Exp(warped) - Detail,
        AxisScale.Centred => Centre + (Detail * Math.Sinh(warped)),
        _ => warped,
    };

    /// <summary>The slope of <see cref="Unwarp"/> at a value of the state.</summary>
    private Term UnwarpSlope(Term value)
    {
        ExpressionGraph graph = value.Graph;
        Term offset = value - graph.Constant(Centre);
        return Scale switch
        {
            AxisScale.Log =>
                (value + graph.Constant(Detail)).Apply(Operation.Max, graph.Constant((Low + Detail) / LogFloorDivisor)),
            AxisScale.Centred => ((offset * offset) + graph.Constant(Detail * Detail)).Apply(Operation.Sqrt),
            _ => graph.One,
        };
    }
}
