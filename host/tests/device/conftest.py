from device.bench import target  # noqa: F401
