"""The regression, and the evidence that it would notice an error."""
