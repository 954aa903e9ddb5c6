"""Model files, pictures, captures and videos, and weights in and out."""
