"""All that knows the insides of numba or LLVM, behind plain names; and random numbers."""
