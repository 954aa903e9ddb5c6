"""Errors, atomic writes, progress, seeds, threads and the cache, for every part of jotnet."""
