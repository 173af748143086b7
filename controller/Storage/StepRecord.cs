using EpiMpc.Protocol.Mapping;
using Wire = EpiMpc.Protocol.V1;

namespace EpiMpc.Controller.Storage;

/// <summary>The stored form of a step. The plan is apart from the rest, so that a list without plans need not read it.</summary>
/// <param name="Record">The sample and its policy, without the plan.</param>
/// <param name="Plan">Null where it was not read.</param>
internal readonly record struct StepRecord(byte[] Record, byte[]? Plan)
{
    // A page leaves room under the 4 MiB that most gRPC clients accept.
    public const int PageBytes = 3 << 20;

    // A step's tag and length within a page take at most this much.
    private const int FramingBytes = 16;

    public static StepRecord Of(Wire.Sample sample, Wire.Policy policy, string storedAt)
    {
        // A copy of the policy would copy its plan, so the plan is taken out for the moment.
        Wire.Plan? plan = policy.Plan;
        policy.Plan = null;
        byte[] record = Blob.Of(new Wire.StoredStep { Sample = sample, Policy = policy, StoredAt = storedAt });
        policy.Plan = plan;
        return new StepRecord(record, Blob.Of(plan ?? new()));
    }

    /// <summary>Takes only as many records as the page holds. They must start at step <paramref name="first"/>.</summary>
    /// <exception cref="StoreException">A record is damaged or missing.</exception>
    public static StepPage ReadPage(RunRow run, uint first, int count, IEnumerable<StepRecord> records)
    {
        using IEnumerator<StepRecord> record = records.GetEnumerator();
        List<Wire.StoredStep> steps = [];
        long bytes = 0;
        for (uint next = first; next < run.Summary.Steps && steps.Count < count && bytes <= PageBytes; next++)
        {
            Wire.StoredStep? step = record.MoveNext() ? record.Current.Read() : null;
            if (step?.Sample.Step != next)
            {
                throw StoreException.Damage($"step {next} of this run is missing");
            }

            bytes += step.CalculateSize() + FramingBytes;
            if (bytes > PageBytes && steps.Count > 0)
            {
                break;
            }

            steps.Add(step);
        }

        return new StepPage(run, steps);
    }

    private Wire.StoredStep Read()
    {
        Wire.StoredStep step = Wire.StoredStep.Parser.ParseFrom(Blob.Content(Record));
        EstimateMapping.FillInMedians(step.Policy);
        if (Plan is not null && step.Policy.Status != Wire.PolicyStatus.EstimateOnly)
        {
            step.Policy.Plan = Wire.Plan.Parser.ParseFrom(Blob.Content(Plan));
        }

        return step;
    }
}
