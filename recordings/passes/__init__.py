"""Looks ahead through a recording, which settle what the steps need before any frame is made."""
