"""The parts of the accumulator, which counts a free-running sensor's planes."""
