namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>The choices that an IPOPT user would try. All other options keep their defaults.</summary>
/// <param name="IsAdaptive">The adaptive barrier strategy, or else the monotone one.</param>
/// <param name="IsScaled">Divide by EpiMpc's typical sizes, or else keep the scenario's units and IPOPT's own scaling.</param>
/// <param name="WarmBarrier">For a warm start: the first barrier parameter, and how far to push off the bounds.</param>
internal sealed record IpoptSettings(bool IsAdaptive, bool IsScaled, double? WarmBarrier = null)
{
    private static readonly string[] WarmOptions =
    [
        "mu_init", "warm_start_bound_push", "warm_start_bound_frac", "warm_start_slack_bound_push",
        "warm_start_slack_bound_frac", "warm_start_mult_bound_push",
    ];

    public static IReadOnlyList<IpoptSettings> Cold { get; } =
        [new(true, true), new(true, false), new(false, true), new(false, false)];

    public static IReadOnlyList<IpoptSettings> Warm { get; } =
        [.. Cold.SelectMany(cold => new[] { 1e-3, 1e-6, 1e-9 }.Select(barrier => cold with { WarmBarrier = barrier }))];

    public override string ToString() => FormattableString.Invariant(
        $"{(IsAdaptive ? "adaptive" : "monotone")}, {(IsScaled ? "scaled" : "own scaling")}{WarmBarrier:', warm '0e0}");

    public void ApplyTo(nint problem)
    {
        List<byte> accepted =
        [
            IpoptLibrary.SetOption(problem, "print_level", 0),
            IpoptLibrary.SetOption(problem, "sb", "yes"),
            IpoptLibrary.SetOption(problem, "tol", GridProblem.Tolerance),
            IpoptLibrary.SetOption(problem, "mu_strategy", IsAdaptive ? "adaptive" : "monotone"),
            IpoptLibrary.SetOption(problem, "nlp_scaling_method", IsScaled ? "none" : "gradient-based"),
        ];
        if (WarmBarrier is { } barrier)
        {
            accepted.Add(IpoptLibrary.SetOption(problem, "warm_start_init_point", "yes"));
            accepted.AddRange(WarmOptions.Select(option => IpoptLibrary.SetOption(problem, option, barrier)));
        }

        if (accepted.Contains(0))
        {
            throw new InvalidOperationException($"IPOPT refused an option of '{this}'");
        }
    }
}
