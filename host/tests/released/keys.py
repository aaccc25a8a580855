"""The JSON keys that the released docs name. A dot leads into an object, or into each item of a list."""

from collections.abc import Mapping


def under(parent, keys):
    return " ".join(f"{parent}.{key}" for key in keys.split())


POLICY = f"""reward reward_unit failure_rate packets_per_frame actions thresholds zone_shares levels warnings
    {under("energy", "radio waking failed drained spilled lost stored")}
    unmet_limits cases.name cases.passed cases.unmet_limits cases.reward cases.failure_rate"""
SEARCH = "upper_bound proven solve_s"
RUN = """reward failure_rate frames packets failures dead_frames longest_silence_s longest_silence_start
    spilled_j lost_j min_voltage_v"""
SIGN_OFF = f"""unmet_limits {under("cases", RUN)} margins.harvest margins.harvest_case
    {under("requirements", "key limit unit worst margin passed case date")}
    {under("service", "packets_per_day worst_week_packets_per_day worst_week_start worst_week_case")}
    {under("service", "lowest_voltage_v lowest_charge lowest_date lowest_case")}"""
ON_A_TRACE = f"""{POLICY} {SIGN_OFF} {under("replay", RUN)} thresholds_j thresholds_v quantum_j
    falling_thresholds falling_thresholds_j falling_thresholds_v
    {under("recovery", "start wait_s boots worst_wait_s worst_case")}"""
ON_A_CHAIN = f"{POLICY} first_packet_frames cold_start_frames cases.packets_per_frame"
TRAPS = under("traps", "lowest_level highest_level chance")
COMPARISON = "policies bounds"
COMPARED_POLICY = "reward failure_rate actions thresholds meets_limits"
SWEEP = "key rows.value rows.policies rows.bounds"
REPLAY = f"""{SIGN_OFF} outside_limits {under("policies.fixed", RUN)}
    {under("policies", "iid greedy energy_neutral astar eno_max clairvoyant")}
    {under("worst_stretch", "start first_frame frames packets lowest_level reason pass_number")}"""
SIZING = "key value size too_small overrides solution.reward"
NODE_CHECK = "passed frames probes mismatches predicted measured interval"
TRACE = "samples missing step_s duration_s mean"
PROFILE = f"""sleep_a sleep_resolved events event_j partial_events peak_a charge_c energy_j supply_v
    instrument samples missing step_s duration_s toml notes warnings
    {under("kinds", "name count energy_j least_j most_j duration_s peak_a windows")}"""
CALIBRATION = f"""agrees differences explained fitted inseparable notes warnings
    {under("drain", "design value unit")} {under("packet", "design value unit")}
    {under("log", "node uplinks start duration_s packets_from loss noise_v weather_scatter clock_shift_s")}
    {under("packets", "log design fitted")}"""
TABLE = (
    f"""version frame_ms unit size checksum {under("zones", "rise fall action setting power_cdbm packets")}"""
)
PACE = under("pace", "reserve_zone scale memory start gain dusk fall dawn climb full swing packet_costs")


def absent(keys, result):
    """Return those of the keys that a JSON object lacks, or that a result lacks as attributes."""
    return [key for key in keys.split() if not _has(result, key.split("."))]


def _has(value, path):
    if not path:
        return True
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return any(_has(item, path) for item in value)
    if isinstance(value, Mapping):
        return path[0] in value and _has(value[path[0]], path[1:])
    return hasattr(value, path[0]) and _has(getattr(value, path[0]), path[1:])
