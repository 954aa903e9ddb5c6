"""Number formats, the integer stages, and their graph."""
