using CsCheck;
using EpiMpc.Numerics;

namespace EpiMpc.Tests.Numerics;

public sealed class DenseTests
{
    // Small whole numbers are added and multiplied exactly, in any order. The lengths cover every remainder of a vector loop.
    private static readonly Gen<(double[] Left, double[] Right)> Pairs = Gen.Int[0, 40].SelectMany(length =>
        Gen.Select(Whole.Array[length], Whole.Array[length, length + 3]));

    private static Gen<double> Whole => Gen.Int[-100, 100].Select(value => (double)value);

    [Fact]
    public void A_dot_product_runs_over_the_left_vector() => Pairs.Seeded().Sample(
        (left, right) => Assert.Equal(left.Zip(right, (a, b) => a * b).Sum(), Dense.Dot(left, right)),
        iter: 400,
        threads: 1);

    [Fact]
    public void Adding_a_multiple_changes_the_target_and_nothing_after_it() => Pairs.Seeded().Sample(
        (left, right) =>
        {
            double[] memory = [.. left, 7];

            Dense.AddScaled(memory.AsSpan(0, left.Length), 3, right);

            Assert.Equal([.. left.Zip(right, (a, b) => a + (3 * b)), 7], memory);
        },
        iter: 400,
        threads: 1);

    [Fact]
    public void A_second_vector_that_is_too_short_is_refused()
    {
        Assert.Throws<ArgumentOutOfRangeException>(() => Dense.Dot(new double[9], new double[8]));
        Assert.Throws<ArgumentOutOfRangeException>(() => Dense.AddScaled(new double[9], 1, new double[8]));
    }
}
