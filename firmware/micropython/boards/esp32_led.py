"""A bare ESP32 board: an LED on GPIO 2 stands in for the radio, and GPIO 4 reads half the store's voltage."""

from ehnode import chip
from ehnode.board import Board
from ehnode.charge import Divider
from ehnode.radios import Led

adc_pin = 20 if chip.name() == "ESP32-P4" else 4  # the P4 has no ADC below GPIO 16
board = Board(charge=Divider(adc_pin, top_ohm=1_000_000, bottom_ohm=1_000_000), radio=Led(2))
