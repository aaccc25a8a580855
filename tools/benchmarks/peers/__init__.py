"""Other solvers, run on our models for the benchmark. They run in an environment of their own."""

from benchmarks.peers.arrays import ModelArrays
from benchmarks.peers.environment import PeerError, peer_versions
from benchmarks.peers.exact_level import ExactLevelResult, run_mdpsolver, run_quantecon
from benchmarks.peers.measuring import measure
from benchmarks.peers.prism_sketch import PayntResult, run_paynt

__all__ = [
    "ExactLevelResult",
    "ModelArrays",
    "PayntResult",
    "PeerError",
    "measure",
    "peer_versions",
    "run_mdpsolver",
    "run_paynt",
    "run_quantecon",
]
