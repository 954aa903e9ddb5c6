"""Errors, progress, seeds and threads, for every part of jotnet."""
