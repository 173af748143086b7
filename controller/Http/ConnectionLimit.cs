using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Http.Features;

namespace EpiMpc.Controller.Http;

/// <summary>Marks the connections past the limit, so that they can be told why. Kestrel's own limit just hangs up.</summary>
internal sealed class ConnectionLimit(int limit)
{
    private int _admitted;

    public static bool IsSurplus(IFeatureCollection features) => features.Get<Surplus>() is not null;

    public async Task CountAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        if (Interlocked.Increment(ref _admitted) > limit)
        {
            Interlocked.Decrement(ref _admitted);
            connection.Features.Set(new Surplus());
            await next(connection);
            return;
        }

        try
        {
            await next(connection);
        }
        finally
        {
            Interlocked.Decrement(ref _admitted);
        }
    }

    private sealed class Surplus;
}
