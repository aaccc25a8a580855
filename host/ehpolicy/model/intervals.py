"""A node with intervals, seen as one with frames: the chain and the clairvoyant bound need those."""

from dataclasses import replace

import numpy as np

from ehpolicy.model.model import Model


def in_frames(model: Model, parts: int = 1) -> Model:
    """Return the node with `parts` frames in its longest interval, and the same rates of cost and reward."""
    spec, actions = model.spec, model.actions
    if not model.has_intervals:
        return model
    packets = actions.packets * np.rint(model.wakes / parts).astype(np.int64).clip(1)
    # One wake a frame is the node's own. The others count as part of the packets.
    in_a_frame = actions.packet.repeated(model.wakes).plus(spec.wake.repeated(model.wakes - 1))
    framed = replace(
        actions,
        packet=in_a_frame.repeated(1 / (parts * packets.clip(1))),
        rewards=actions.rewards / parts,
        packets=packets,
        intervals_ms=None,
    )
    wake = spec.wake.repeated(1 / parts)
    return type(model)(model.case.with_spec(frame_s=spec.frame_s / parts, wake=wake, radio=framed))
