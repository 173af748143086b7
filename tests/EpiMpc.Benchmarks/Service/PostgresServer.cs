using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Npgsql;

namespace EpiMpc.Benchmarks.Service;

/// <summary>A PostgreSQL server of its own on loopback, with a password.</summary>
internal sealed class PostgresServer : IDisposable
{
    public const string User = "epimpc_owner";
    public const string Absent = "It needs PostgreSQL's initdb and pg_ctl, as in Debian's package postgresql.";

    // The server refuses to run as root, and Debian's package makes this account for it.
    private const string Account = "postgres";

    // Debian keeps the server's programs off the path, in a folder for each version.
    private const string Debian = "/usr/lib/postgresql";

    private int _databases;

    /// <param name="settings">Lines of postgresql.conf, which replace the defaults.</param>
    public PostgresServer(params string[] settings)
    {
        try
        {
            Run("mkdir", Folder);
            string passwordFile = Path.Combine(Folder, "password");
            File.WriteAllText(passwordFile, Password);
            Run(Program("initdb"), "-D", Data, "-U", User, "-A", "scram-sha-256", "--pwfile", passwordFile, "-E", "UTF8",
                "--no-locale", "--no-sync");
            File.AppendAllLines(
                Path.Combine(Data, "postgresql.conf"),
                ["listen_addresses = '127.0.0.1'", $"port = {Port}", "unix_socket_directories = ''", .. settings]);
            Start();
        }
        catch when (Directory.Exists(Folder))
        {
            Directory.Delete(Folder, recursive: true);
            throw;
        }
    }

    public static bool IsInstalled => Programs is not null && !OperatingSystem.IsWindows();

    /// <summary>On a disk, which /tmp may not be, and within the reach of the server's account.</summary>
    public string Folder { get; } = $"/var/tmp/epimpc-{Guid.NewGuid():N}";

    public string Password { get; } = Guid.NewGuid().ToString("N");

    public int Port { get; } = FreePort();

    private static string? Programs { get; } = (Directory.Exists(Debian) ? Directory.GetDirectories(Debian) : [])
        .OrderDescending().Select(version => Path.Combine(version, "bin"))
        .Concat(Environment.GetEnvironmentVariable("PATH")?.Split(Path.PathSeparator) ?? [])
        .FirstOrDefault(folder => File.Exists(Path.Combine(folder, "initdb")));

    private string Data => Path.Combine(Folder, "data");

    /// <summary>A port below those that the system hands out, so that nothing else gets it between two starts.</summary>
    public static int FreePort() => Enumerable.Range(20_000, 10_000).Shuffle().First(IsFree);

    /// <summary>Runs statements as the owner, and returns the first value of their result.</summary>
    public static object? Execute(string connectionString, string sql)
    {
        using var connection = new NpgsqlConnection($"{connectionString};Pooling=false;GssEncryptionMode=Disable");
        connection.Open();
        using var command = new NpgsqlCommand(sql, connection);
        return command.ExecuteScalar();
    }

    public string ConnectionTo(string database) =>
        $"Host=127.0.0.1;Port={Port};Username={User};Password={Password};Database={database}";

    /// <returns>The connection string of a new, empty database.</returns>
    public string NewDatabase(string options = "")
    {
        string name = $"store_{Interlocked.Increment(ref _databases)}";
        Execute(ConnectionTo("postgres"), $"CREATE DATABASE {name} {options}");
        return ConnectionTo(name);
    }

    public void Start() => Run(Program("pg_ctl"), "start", "-D", Data, "-w", "-l", Path.Combine(Folder, "log"));

    /// <summary>Stops it as a crash would, so that the next start recovers from its log.</summary>
    public void Crash() => Run(Program("pg_ctl"), "stop", "-D", Data, "-w", "-m", "immediate");

    public void Dispose()
    {
        if (File.Exists(Path.Combine(Data, "postmaster.pid")))
        {
            Crash();
        }

        Directory.Delete(Folder, recursive: true);
    }

    private static string Program(string name) => Path.Combine(Programs ?? throw new InvalidOperationException(Absent), name);

    private static void Run(string program, params string[] arguments)
    {
        using Process process = Process.Start(new ProcessStartInfo(program, arguments)
        {
            UserName = Environment.IsPrivilegedProcess ? Account : null,
            WorkingDirectory = "/",
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        })!;
        string error = process.StandardError.ReadToEnd();
        process.WaitForExit();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"{program} failed: {error}");
        }
    }

    private static bool IsFree(int port)
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(new IPEndPoint(IPAddress.Loopback, port));
            return true;
        }
        catch (SocketException)
        {
            return false;
        }
    }
}
