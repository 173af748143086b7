namespace EpiMpc.Controller.Storage;

/// <summary>Where a database is, and how to log in. It may hold a password, so it prints as a mask.</summary>
internal sealed class ConnectionString(string secret)
{
    public string Reveal() => secret;

    public override string ToString() => Secrets.Mask;
}
