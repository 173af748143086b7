using Npgsql;

namespace EpiMpc.Controller.Storage.Postgres;

/// <summary>Statements whose values are <c>$1</c>, <c>$2</c>..., and so never part of their text.</summary>
internal static class Statements
{
    public static NpgsqlCommand Command(this NpgsqlConnection connection, string sql, params ReadOnlySpan<object> values)
    {
        var command = new NpgsqlCommand(sql, connection);
        Bind(command.Parameters, values);
        return command;
    }

    /// <summary>Statements that go to the server together, and are one transaction.</summary>
    public static NpgsqlBatch Batch(this NpgsqlConnection connection, params ReadOnlySpan<(string Sql, object[] Values)> all)
    {
        var batch = new NpgsqlBatch(connection);
        foreach ((string sql, object[] values) in all)
        {
            var command = new NpgsqlBatchCommand(sql);
            Bind(command.Parameters, values);
            batch.BatchCommands.Add(command);
        }

        return batch;
    }

    public static T Scalar<T>(this NpgsqlConnection connection, string sql, params ReadOnlySpan<object> values)
    {
        using NpgsqlCommand command = connection.Command(sql, values);
        return (T)command.ExecuteScalar()!;
    }

    public static List<T> Query<T>(
        this NpgsqlConnection connection, Func<NpgsqlDataReader, T> read, string sql, params ReadOnlySpan<object> values)
    {
        using NpgsqlCommand command = connection.Command(sql, values);
        using NpgsqlDataReader found = command.ExecuteReader();
        List<T> rows = [];
        while (found.Read())
        {
            rows.Add(read(found));
        }

        return rows;
    }

    /// <summary>For work that grows with the store, and so has no time limit.</summary>
    public static void ExecuteWithoutTimeout(this NpgsqlConnection connection, string sql, params ReadOnlySpan<object> values)
    {
        using NpgsqlCommand command = connection.Command(sql, values);
        command.CommandTimeout = 0;
        command.ExecuteNonQuery();
    }

    private static void Bind(NpgsqlParameterCollection parameters, ReadOnlySpan<object> values)
    {
        foreach (object value in values)
        {
            parameters.Add(new NpgsqlParameter { Value = value is uint number ? (long)number : value });
        }
    }
}
