"""Valid/ready streams: pipelines, FIFOs, width converters and forks."""
