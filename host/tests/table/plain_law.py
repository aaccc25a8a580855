"""A paced wake as docs/reference/table-format.md gives it, with nothing taken from the host's own law."""


def wake(table, zone, reading, state):
    """Return the chosen zone, and the three words of the state after the wake."""
    zones, pace = table.zones, table.pace
    light, mean = divmod(state[0], 0x8000)
    expected = state[1]
    hours, elapsed = divmod(state[2], 0x1000)

    while reading < zones[zone].fall:
        zone -= 1
    while zone + 1 < len(zones) and reading >= zones[zone + 1].rise:
        zone += 1

    charge = min(max(reading - zones[1].rise, 0) << pace.scale, 65535)
    is_full = charge >> 8 >= pace.full

    if elapsed == 0:
        is_light = is_full or charge > expected + 16 * pace.swing
        if is_light != light and hours >= 3:
            light = is_light
            hours = 0
        expected = charge

    if zone > pace.reserve_zone and not is_full:
        target = pace.dawn + (pace.climb * hours >> 2) if light else pace.dusk - (pace.fall * hours >> 2)
        error = min(max((charge >> 8) - target, -255), 255)
        wanted = ((mean >> 1) + pace.gain * error + 512) >> 10
        zone = min(max(wanted, pace.reserve_zone), zone)

    expected = max(expected - zones[zone].packets * pace.packet_costs[zone], 0)
    elapsed += min(((zones[zone].interval_ms or table.frame_ms) + 512) >> 10, 49152)
    if elapsed >= 3400:
        while elapsed >= 1758:
            mean += (zone << (11 - pace.memory)) - (mean >> pace.memory)
            hours = min(hours + 1, 12)
            elapsed -= 3516
        elapsed = 0
    return zone, (light * 0x8000 + mean, expected, hours * 0x1000 + elapsed)
