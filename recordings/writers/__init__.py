"""From frames to files, as the frames come. An output appears whole, or not at all."""
