"""Machine code for the engines, generated from a model through LLVM."""
