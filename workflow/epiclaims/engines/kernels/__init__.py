"""Machine code for the sampled methods, generated from a model's flows through LLVM."""
