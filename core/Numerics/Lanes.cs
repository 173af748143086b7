// Eight numbers that are worked on together. Without AVX-512, the runtime splits each operation into narrower ones.
global using Lanes = System.Runtime.Intrinsics.Vector512<double>;
