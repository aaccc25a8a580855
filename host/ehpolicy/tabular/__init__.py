"""A file of measurements in, named columns and times out. It knows nothing of what they mean."""
