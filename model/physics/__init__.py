"""The sensor, its optics and likelihood, and image metrics. Nothing here knows of MLNet."""
