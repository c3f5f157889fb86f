"""SIMD values and the compiler. Private: only kernels import these."""
