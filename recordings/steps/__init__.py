"""What happens to each frame, in order: count, mask, estimate, correct, crop and tone."""

AUTO = "auto"
"""The value of a setting that is to be found in the recording."""
