using System.CommandLine;
using CsCheck;
using EpiMpc.Cli.Commands;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.Controller.Storage;
using EpiMpc.Controller.Storage.Postgres;
using Npgsql;

namespace EpiMpc.Tests.Replicas;

/// <summary>None of these reaches a server.</summary>
public sealed class ConnectionStringTests
{
    [Fact]
    public void Any_password_can_be_written_in_each_form() =>
        Gen.Char[" ;='\"\\@:/?#%&éa1"].Array[1, 12].Select(letters => new string(letters)).Seeded().Sample(password =>
        {
            string[] forms =
            [
                $"postgresql://me:{Uri.EscapeDataString(password)}@localhost:6000/runs?sslmode=verify-full",
                $"host=localhost port=6000 user=me dbname=runs sslmode=verify-full "
                    + $"password='{password.Replace("\\", "\\\\").Replace("'", "\\'")}'",
                $"host=localhost;port=6000;username=me;database=runs;sslmode=VerifyFull;password='{password.Replace("'", "''")}'",
            ];
            Assert.All(forms.Select(form => ConnectionSettings.Parse(new(form))), settings => Assert.Equal(
                ("localhost", 6000, "me", password, "runs", SslMode.VerifyFull),
                (settings.Host, settings.Port, settings.Username, settings.Password, settings.Database, settings.SslMode)));
        }, iter: 30);

    [Theory]
    [InlineData("hunter2")]
    [InlineData("Password=hunter2")]
    [InlineData("Host=localhost Password=hunter2")]
    [InlineData("Host=localhost;Port=hunter2")]
    [InlineData("Host=localhost;hunter2=1")]
    [InlineData("Host=localhost;Password='hunter2")]
    [InlineData("postgres://me:hunter2/x@localhost/runs")]
    [InlineData("postgres://me:x@hunter2@localhost/runs")]
    [InlineData("postgres://localhost:99999999999/runs?password=hunter2")]
    [InlineData("mysql://me:hunter2@localhost/runs")]
    public void A_malformed_one_is_refused_without_being_quoted(string text) =>
        Assert.DoesNotContain("hunter2", Assert.Throws<StoreException>(() => ConnectionSettings.Parse(new(text))).ToString());

    [Theory]
    [InlineData("goes in --database", "serve", "--data", "Host=localhost;Password=hunter2")]
    [InlineData("give only one", "serve", "--data", "data", "--database", "Password=hunter2")]
    [InlineData("did you mean '--database'", "serve", "--databse", "Password=hunter2")]
    [InlineData("***", "serve", "--database", "host=localhost", "password=hunter2")]
    [InlineData("***", "runs", "postgres://me:hunter2@localhost/runs")]
    [InlineData("***", "runs", "--controller", "Host=localhost;Pwd=hunter2")]
    [InlineData("give only one", "runs", "--database", "Password=hunter2", "--wait", "1")]
    [InlineData("--to database or --to data", "runs", "copy", "--data", "data", "--database", "Password=hunter2")]
    public async Task One_in_the_wrong_place_is_not_repeated(string cause, params string[] arguments)
    {
        using var output = new StringWriter();
        var root = new Command("epimpc") { ServeCommand.Create("serve"), new RunsCommand("runs") };

        Assert.Equal(2, await CommandRunner.RunAsync(root, arguments, output, output, default));

        Assert.Contains(cause, output.ToString());
        Assert.DoesNotContain("hunter2", output.ToString());
    }
}
