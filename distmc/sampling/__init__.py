"""The generator and its variates, for kernels."""
