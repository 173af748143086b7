namespace EpiMpc.Optimization.InteriorPoint;
internal static class Knob
{
    public static double Get(string n, double d) => Environment.GetEnvironmentVariable("K_" + n) is { } s ? double.Parse(s, System.Globalization.CultureInfo.InvariantCulture) : d;
    public static long Work;
    public static readonly bool Trace = Get("Trace", 0) > 0;
    public static readonly double ThetaMax = Get("ThetaMax", 1e2), HoldFloor = Get("HoldFloor", 1e-2), Kappa = Get("Kappa", 10), Power = Get("Power", 3), Cold = Get("Cold", 0.1), Warm = Get("Warm", 1e-3), Refine = Get("Refine", 1e-4), Tau = Get("Tau", 0.99), Corr = Get("Corr", 1), Floor = Get("Floor", 0), Loose = Get("Loose", 1e-3), A = Get("A", 0), B = Get("B", 0), C = Get("C", 2), D = Get("D", 4), Span = Get("Span", 0.1), JP = Get("JP", 1), WF = Get("WF", 1e-8);
}
