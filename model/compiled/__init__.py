"""Machine code for the CPU, generated from the integer graph through LLVM."""
