"""A table beside its alternatives: the policies and figures of the paper, and the rival controllers."""
