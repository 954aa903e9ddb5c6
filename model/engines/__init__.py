"""From counts to pictures on the CPU, and from recordings to videos on any engine."""
