namespace EpiMpc.Scenarios.Files;

/// <summary>The values that a table gives for the combinations of some indices, by their places in row-major order.</summary>
/// <param name="Given">Those that it lists.</param>
/// <param name="Default">All the others.</param>
internal sealed record TableValues(Dictionary<int, double> Given, double Default)
{
    public double At(int place) => Given.GetValueOrDefault(place, Default);
}
