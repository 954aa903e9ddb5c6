"""Building blocks that know nothing of MLNet."""
