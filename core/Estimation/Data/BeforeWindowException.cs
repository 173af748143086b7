namespace EpiMpc.Estimation.Data;

/// <summary>A history that was loaded was asked for something from before the window that was saved.</summary>
internal sealed class BeforeWindowException() : Exception("The filter's history does not go back that far.");
