namespace EpiMpc.Optimization;

/// <summary>How each interval is integrated.</summary>
/// <param name="Count">The number of equal Runge-Kutta steps.</param>
/// <param name="AreImplicit">Whether they are Radau IIA steps, for a stiff model, and not classical ones.</param>
internal readonly record struct Substeps(int Count, bool AreImplicit)
{
    /// <summary>A bare number stands for classical steps.</summary>
    public static implicit operator Substeps(int count) => new(count, AreImplicit: false);

    /// <summary>Steps that serve wherever any of these do. Classical steps that were there for stability do not count.</summary>
    public static Substeps Covering(Substeps[] needs) => needs.MaxBy(need => (need.AreImplicit, need.Count));
}
