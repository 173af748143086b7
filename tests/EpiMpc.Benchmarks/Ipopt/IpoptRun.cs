using System.Diagnostics;
using System.Runtime.InteropServices;

namespace EpiMpc.Benchmarks.Ipopt;

/// <summary>One call of IPOPT. Only the solve is timed: building the program and setting options are not.</summary>
internal sealed unsafe class IpoptRun
{
    private readonly SparseProgram _program;
    private readonly TimeSpan _limit;
    private readonly long _started;
    private bool _hasPoint;

    /// <summary>Moves the point to IPOPT's answer, unless that takes longer than the limit.</summary>
    public IpoptRun(SparseProgram program, SparsePoint point, IpoptSettings settings, TimeSpan limit)
    {
        IpoptLibrary.Require();
        (_program, _limit) = (program, limit);
        SparseStructure structure = program.Structure;
        int rows = structure.Constraints.Count;
        double[] least = [.. Enumerable.Range(0, rows).Select(row => structure.IsEquality(row) ? 0 : double.MinValue)];
        nint problem = IpoptLibrary.Create(
            structure.Variables.Count, structure.Lower, structure.Upper, rows, least, new double[rows],
            structure.Jacobian.Count + structure.NextStates.Count, structure.Hessian.Count, firstIndex: 0,
            &Cost, &Constraints, &Gradient, &Jacobian, &Hessian);
        if (problem == 0)
        {
            throw new InvalidOperationException("IPOPT refused the problem's dimensions");
        }

        using var self = new GCHandle<IpoptRun>(this);
        try
        {
            settings.ApplyTo(problem);
            _ = IpoptLibrary.OnIteration(problem, &Continue);
            _started = Stopwatch.GetTimestamp();
            HasConverged = 0 == IpoptLibrary.Solve(
                problem, point.Variables, null, out _, point.Multipliers, point.Lower, point.Upper,
                GCHandle<IpoptRun>.ToIntPtr(self));
            Elapsed = Stopwatch.GetElapsedTime(_started);
        }
        finally
        {
            IpoptLibrary.Free(problem);
        }
    }

    public bool HasConverged { get; }

    public int Iterations { get; private set; }

    public TimeSpan Elapsed { get; }

    /// <summary>The part of the time that went to evaluating the model and its derivatives.</summary>
    public TimeSpan InModel { get; private set; }

    [UnmanagedCallersOnly]
    private static int Cost(int count, double* variables, byte isNew, double* cost, nint self)
    {
        using var call = new Callback(self, new(variables, count), isNew);
        *cost = call.Program.ScaledCost;
        return 1;
    }

    [UnmanagedCallersOnly]
    private static int Constraints(int count, double* variables, byte isNew, int rows, double* values, nint self)
    {
        using var call = new Callback(self, new(variables, count), isNew);
        call.Program.Constraints(new(variables, count), new(values, rows));
        return 1;
    }

    [UnmanagedCallersOnly]
    private static int Gradient(int count, double* variables, byte isNew, double* values, nint self)
    {
        using var call = new Callback(self, new(variables, count), isNew);
        call.Program.Gradient(new(values, count));
        return 1;
    }

    // A call without values asks where the entries are.
    [UnmanagedCallersOnly]
    private static int Jacobian(
        int count, double* variables, byte isNew, int height, int entries, int* rows, int* columns, double* values, nint self)
    {
        using var call = new Callback(self, values is null ? [] : new(variables, count), isNew);
        if (values is not null)
        {
            call.Program.Jacobian(new(values, entries));
            return 1;
        }

        SparseStructure structure = call.Program.Structure;
        Place(structure.Jacobian, rows, columns);
        for (int row = 0, entry = structure.Jacobian.Count; entry < entries; row++, entry++)
        {
            (rows[entry], columns[entry]) = (row, structure.NextStates[row]);
        }

        return 1;
    }

    [UnmanagedCallersOnly]
    private static int Hessian(
        int count, double* variables, byte isNew, double costFactor, int height, double* multipliers, byte areNew, int entries,
        int* rows, int* columns, double* values, nint self)
    {
        using var call = new Callback(self, values is null ? [] : new(variables, count), isNew);
        if (values is null)
        {
            Place(call.Program.Structure.Hessian, rows, columns);
        }
        else
        {
            call.Program.Hessian(costFactor, new(multipliers, height), new(values, entries));
        }

        return 1;
    }

    [UnmanagedCallersOnly]
    private static int Continue(
        int mode, int iteration, double cost, double primalError, double dualError, double barrier, double stepNorm,
        double regularization, double dualLength, double primalLength, int trials, nint self)
    {
        IpoptRun run = GCHandle<IpoptRun>.FromIntPtr(self).Target;
        run.Iterations = iteration;
        return Stopwatch.GetElapsedTime(run._started) < run._limit ? 1 : 0;
    }

    private static void Place(List<Entry> entries, int* rows, int* columns)
    {
        for (int i = 0; i < entries.Count; i++)
        {
            (rows[i], columns[i], _) = entries[i];
        }
    }

    /// <summary>Brings the program to a callback's point, and counts the callback's time.</summary>
    private readonly ref struct Callback
    {
        private readonly long _entered = Stopwatch.GetTimestamp();
        private readonly IpoptRun _run;

        public Callback(nint self, ReadOnlySpan<double> variables, byte isNew)
        {
            _run = GCHandle<IpoptRun>.FromIntPtr(self).Target;
            if (!variables.IsEmpty && (isNew != 0 || !_run._hasPoint))
            {
                Program.MoveTo(variables);
                _run._hasPoint = true;
            }
        }

        public SparseProgram Program => _run._program;

        public void Dispose() => _run.InModel += Stopwatch.GetElapsedTime(_entered);
    }
}
