using CsCheck;
using EpiMpc.Numerics;
using MathNet.Numerics.LinearAlgebra;

namespace EpiMpc.Tests.Numerics;

public sealed class LinearMapTests
{
    // Small whole numbers are added and multiplied exactly. The sizes cover every remainder of a tile.
    [Fact]
    public void Products_equal_those_of_full_matrices() =>
        Gen.Select(Gen.Int[1, 21], Gen.Int[0, 9], Gen.Int[-1, 21], Gen.Int[-1, 21], Gen.Int).Seeded().Sample(
            (block, rest, below, above, seed) =>
            {
                var random = new Random(seed);
                int size = block + rest;
                Matrix<double> full = Matrix<double>.Build.DenseIdentity(size);
                Matrix<double> leading = Matrix<double>.Build.Dense(
                    block, block, (i, j) => i - j <= below && j - i <= above ? random.Next(-2, 3) : 0);
                full.SetSubMatrix(0, 0, leading);
                Matrix<double> half = Matrix<double>.Build.Dense(size, size, (_, _) => random.Next(-9, 10));
                Matrix<double> symmetric = half + half.Transpose();
                var map = new LinearMap(leading.ToRowMajorArray(), block);
                double[] forth = symmetric.ToRowMajorArray();
                double[] back = symmetric.ToRowMajorArray();
                double[] product = half.Row(0).ToArray();
                double[] transposeProduct = half.Row(0).ToArray();

                map.Sandwich(forth, size, new double[size * size]);
                map.TransposeSandwich(back, size, new double[size * size]);
                map.Times(half.Row(0).ToArray(), product);
                map.TransposeTimes(half.Row(0).ToArray(), transposeProduct);

                Assert.Equal((full * symmetric * full.Transpose()).ToRowMajorArray(), forth);
                Assert.Equal((full.Transpose() * symmetric * full).ToRowMajorArray(), back);
                Assert.Equal((full * half.Row(0)).ToArray(), product);
                Assert.Equal((full.Transpose() * half.Row(0)).ToArray(), transposeProduct);
            },
            iter: 300,
            threads: 1);
}
