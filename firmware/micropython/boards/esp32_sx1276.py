"""An ESP32 with an SX1276 (RFM95W), and a power chip's status pin in place of an ADC. It sleeps deeply.

First run: mpremote mip install lora-sync lora-sx127x
"""

from machine import SPI, Pin

from ehnode.board import Board
from ehnode.charge import StatusPins
from ehnode.deep_sleep import DeepSleep
from ehnode.radios import LoRa

# CS, RESET, SCK and MOSI. Left floating, they could wake or reset the radio, which then stands by.
deep_sleep = DeepSleep(hold={5: 1, 14: 1, 18: 0, 23: 0})


def modem() -> object:
    from lora import SX1276  # here, so that a wake that sends nothing does not load the driver

    return SX1276(
        spi=SPI(1, baudrate=2_000_000, sck=Pin(18), mosi=Pin(23), miso=Pin(19)),
        cs=Pin(5),
        dio0=Pin(26),
        reset=Pin(14),
        lora_cfg={
            "freq_khz": 868_100,
            "sf": 7,
            "bw": "125",
            "coding_rate": 5,
            "preamble_len": 8,
            "crc_en": True,
        },
    )


board = Board(
    charge=StatusPins({34: 3600}),
    radio=LoRa("SX127x-PA_BOOST", modem, asleep=deep_sleep.woke),
    deep_sleep=deep_sleep,
)
