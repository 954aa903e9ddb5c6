"""Reading and writing pictures, captures and models."""
