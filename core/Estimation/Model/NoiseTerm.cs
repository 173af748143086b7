using EpiMpc.Numerics;

namespace EpiMpc.Estimation.Model;

/// <summary>One independent term of the process noise: a normal step along a direction.</summary>
internal readonly record struct NoiseTerm(SparseVector Direction, double Variance);
