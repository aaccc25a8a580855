"""What a packet goes out through: a LoRa modem, or an LED on a bare board."""

import time

from machine import Pin
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_POWER_TOLERANCE_CDBM = const(5)  # so that 25 mW, which is 13.98 dBm, counts as 14
_SEND_GRACE_MS = const(100)  # beyond the airtime

# The whole dBm that micropython-lib's drivers set as asked. They clamp any other without a word.
# The SX1261's 15 dBm is left out, because below 400 MHz it becomes 14. So is the SX127x's 20 dBm,
# for which the driver puts a five-bit value into a four-bit field.
_CHIPS = {
    "SX1261": (-17, 14, None),
    "SX1262": (-9, 22, None),
    "SX127x-PA_BOOST": (2, 17, "PA_BOOST"),
    "SX127x-RFO": (-4, 15, "RFO"),
}


class Led:
    """An LED that blinks once for each packet, at any setting and power. Wire it through 1 kOhm to ground."""

    def __init__(self, pin: "int | str", *, blink_ms: int = 5) -> None:
        self._pin = Pin(pin, Pin.OUT, value=0)
        self._blink_ms = blink_ms

    def can_send(self, setting: int, power_cdbm: "int | None") -> bool:
        return True

    def send(self, setting: int, power_cdbm: "int | None", payload: bytes) -> None:
        self._pin.value(1)
        time.sleep_ms(self._blink_ms)
        self._pin.value(0)


class LoRa:
    """A modem of micropython-lib's `lora` package, which `make_modem` resets and returns.

    `settings` maps the table's setting numbers to more configuration, such as {1: {"sf": 7}}.
    Its "output_power" counts where the table states no power.
    `asleep` says that the radio is known to sleep already, so that only a packet sets it up. Leave it out
    if the radio loses its power in deep sleep.
    """

    def __init__(
        self,
        chip: str,
        make_modem: "Callable[[], Any]",
        settings: "dict[int, dict[str, Any]] | None" = None,
        *,
        asleep: bool = False,
    ) -> None:
        if chip not in _CHIPS:
            raise ValueError("LoRa's chip must be one of " + ", ".join(sorted(_CHIPS)))
        self._lowest_dbm, self._highest_dbm, self._output = _CHIPS[chip]
        self._make_modem = make_modem
        self._settings = settings
        if asleep:
            return
        try:
            make_modem().sleep()  # from power-up it would stand by, at a far higher current
        except (OSError, RuntimeError) as error:  # it may only lack power for now; each packet tries again
            print("RadioError:", error)

    def can_send(self, setting: int, power_cdbm: "int | None") -> bool:
        return self._configuration(setting, power_cdbm) is not None

    def send(self, setting: int, power_cdbm: "int | None", payload: bytes) -> None:
        # Set up afresh each time: the radio can brown out and forget everything while the CPU lives on.
        modem = self._make_modem()
        try:
            if self._output:
                # The SX127x's driver assumes a CRC unless told otherwise, but leaves the chip's off.
                modem.configure({"crc_en": getattr(modem, "_crc_en", True)})
            modem.configure(self._configuration(setting, power_cdbm))
            _transmit(modem, payload)
        finally:
            modem.sleep()

    def _configuration(self, setting: int, power_cdbm: "int | None") -> "dict[str, Any] | None":
        """Return what to configure, or None where the radio would not do just what the table asks."""
        if self._settings is not None and setting not in self._settings:
            return None
        configuration = dict(self._settings[setting]) if self._settings else {}
        if power_cdbm is None:
            if "output_power" not in configuration:
                return None
            power_cdbm = round(configuration["output_power"] * 100)
        dbm = (power_cdbm + 50) // 100
        in_range = self._lowest_dbm <= dbm <= self._highest_dbm
        if not in_range or abs(power_cdbm - 100 * dbm) > _POWER_TOLERANCE_CDBM:
            return None
        configuration["output_power"] = dbm
        if self._output:
            configuration["tx_ant"] = self._output
        return configuration


def _transmit(modem: "Any", payload: bytes) -> None:  # noqa: ANN401 - the driver has no types
    """Send a packet. Unlike the driver's own `send`, give up on a radio that browns out meanwhile."""
    modem.prepare_send(payload)
    modem.start_send()
    time.sleep_ms(modem.get_time_on_air_us(len(payload)) // 1000)
    for _ in range(_SEND_GRACE_MS):
        if modem.poll_send() is not True:
            return
        time.sleep_ms(1)
    raise RuntimeError("the radio did not finish its packet")
