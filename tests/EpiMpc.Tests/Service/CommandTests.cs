using System.CommandLine;
using System.Globalization;
using System.Net;
using System.Net.Sockets;
using EpiMpc.CommandLine;
using EpiMpc.Controller;
using EpiMpc.PlantSim;

namespace EpiMpc.Tests.Service;

public sealed class CommandTests
{
    [Theory]
    [InlineData("simr --set c", "--set needs NAME=VALUE, not 'c'")]
    [InlineData("simr --set c=1,5", "must be a number, not '1,5'")]
    [InlineData("simr --set etta=1", "did you mean 'eta'")]
    [InlineData("simr --plant c=2*", "--plant")]
    [InlineData("simr --pace -1", "--pace must be a number from 0")]
    [InlineData("simr --noise NaN", "--noise must be a number from 0 to 1, not 'NaN'")]
    [InlineData("simr --seed 1.5", "--seed must be a whole number")]
    [InlineData("simr --seed", "--seed")]
    [InlineData("simr --controller ftp://127.0.0.1", "--controller must be an address")]
    [InlineData("--nosie 0.1 simr", "unknown option '--nosie'; did you mean '--noise'")]
    [InlineData("simr \e[2J\n", "<U+001B>[2J<U+000A>")]
    [InlineData("smir", "'simr'?")]
    [InlineData("--json", "missing")]
    public async Task Bad_input_to_the_plant_exits_2_with_one_line(string arguments, string cause)
    {
        using Socket closed = ClosedPort();
        string[] target =
            arguments.Contains("--controller", StringComparison.Ordinal) ? [] : ["--controller", $"{closed.LocalEndPoint}"];

        await AssertFailsAsync(PlantCommand.Create("plant"), [.. target, .. arguments.Split(' ')], ExitCode.BadInput, cause);
    }

    [Theory]
    [InlineData("--port", "70000", "from 0 to 65535")]
    [InlineData("--address", "50051", "must be an IP address")]
    [InlineData("--log-level", "loud", "information, warning, error or none")]
    [InlineData("--deviation-threshold", "-1", "must be a number")]
    [InlineData("--max-solves", "1", "from 2 to")]
    [InlineData("--tls-key", "key.pem", "TLS needs both")]
    [InlineData("--token-file", ".", "cannot read the token file")]
    [InlineData("--log-file", ".", "cannot write the log file")]
    public Task Bad_input_to_the_controller_exits_2_with_one_line(string option, string value, string cause) =>
        AssertFailsAsync(ServeCommand.Create("serve"), [option, value], ExitCode.BadInput, cause);

    [Fact]
    public async Task A_port_in_use_is_named()
    {
        using var directory = new ScratchDirectory();
        await using TestController first = await TestController.StartAsync();
        string port = first.Host.Address.Port.ToString(CultureInfo.InvariantCulture);

        await AssertFailsAsync(
            ServeCommand.Create("serve"), ["--port", port, "--log-file", directory.LogFile],
            ExitCode.BadInput, $"cannot listen on 127.0.0.1:{port}");
    }

    [SkippableTheory]
    [InlineData(false, "refused")]
    [InlineData(true, "no answer")]
    public async Task An_unreachable_controller_exits_1_with_one_line(bool acceptsAndSaysNothing, string cause)
    {
        Trials.SkipUnlessThorough();
        using Socket socket = ClosedPort();
        if (acceptsAndSaysNothing)
        {
            socket.Listen();
        }

        string error = await AssertFailsAsync(
            PlantCommand.Create("plant"), ["simr", "--controller", $"{socket.LocalEndPoint}", "--wait", "0.3"],
            ExitCode.Failure, cause);

        Assert.StartsWith(
            $"error: cannot reach the controller at http://{socket.LocalEndPoint}", error, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("objective:\n  running: x^2 + u^2\n", "", ExitCode.BadInput, "mine.yaml")]
    [InlineData("x^2 + u^2", "log(-1 - x^2)", ExitCode.NoSolution, "")]
    public async Task A_refusal_decides_the_plants_exit_code(string text, string replacement, int code, string cause)
    {
        using var directory = new ScratchDirectory();
        await using TestController controller = await TestController.StartAsync();
        string file = Path.Combine(directory.Path, "mine.yaml");
        await File.WriteAllTextAsync(file, Regulator.Yaml.Replace(text, replacement, StringComparison.Ordinal));

        await AssertFailsAsync(PlantCommand.Create("plant"), [file, "--controller", $"{controller.Host.Address}"], code, cause);

        Assert.Single(controller.Events("RunRefused"));
    }

    [Fact]
    public Task An_unforeseen_exception_exits_1_without_a_stack_trace()
    {
        var command = new Command("faulty");
        command.SetAction(int (_) => throw new InvalidOperationException("two\nlines"));
        return AssertFailsAsync(command, [], ExitCode.Failure, "unexpected InvalidOperationException: two<U+000A>lines");
    }

    /// <summary>A port that is ours, so that nothing else can be listening on it.</summary>
    private static Socket ClosedPort()
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        return socket;
    }

    private static async Task<string> AssertFailsAsync(Command command, string[] arguments, int code, string cause)
    {
        using StringWriter output = new(), error = new();
        using var hung = new CancellationTokenSource(TimeSpan.FromMinutes(1));

        int actual = await CommandRunner.RunAsync(command, arguments, output, error, hung.Token);

        string line = Assert.Single(error.ToString().Split(Environment.NewLine, StringSplitOptions.RemoveEmptyEntries));
        Assert.Contains(cause, line, StringComparison.Ordinal);
        Assert.Equal((code, ""), (actual, output.ToString()));
        return line;
    }
}
