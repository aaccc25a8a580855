"""Every key of a scenario file, with its type. The JSON schema for editors is generated from this."""

import inspect
import math
import numbers
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator
from pydantic.json_schema import SkipJsonSchema, WithJsonSchema

from ehpolicy import limits
from ehpolicy.errors import nearest_spelling

FORMAT_VERSION = 1


def _of_one_number(function: Any) -> Any:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions have none
        return function
    try:
        signature.bind(0.0)
    except TypeError:
        raise ValueError(
            f"a function of {signature} cannot be used; give one that takes one number"
        ) from None
    return function


def _quantity(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(
            f'{value!r} cannot be used; give a finite number, or one with a unit in quotes: "10 uJ"'
        )
    return float(value)


def _quantity_or_switch(value: object) -> bool | float | str:
    return value if isinstance(value, bool) else _quantity(value)


def from_percent(value: object) -> object:
    """A share for text like "85 %". Anything else stays as it is."""
    match = re.fullmatch(r"\s*(-?\d*[.,]?\d+)\s*%\s*", value) if isinstance(value, str) else None
    return float(match[1].replace(",", ".")) / 100 if match else value


def _share(least: float, most: float) -> tuple[object, ...]:
    in_json = {"type": ["number", "string"], "minimum": least, "maximum": most, "pattern": "%"}
    return Field(ge=least, le=most), BeforeValidator(from_percent), WithJsonSchema(in_json)


def _one_of(names: object) -> BeforeValidator:
    def known_name(value: object) -> object:
        name = str(value).strip().lower()
        if name not in get_args(names):
            raise ValueError(f"{value!r} is unknown; {nearest_spelling(name, get_args(names))}")
        return name

    return BeforeValidator(known_name)


def _zones(value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "perfect":
        return "perfect"
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= limits.ZONES:
        expected = f'a count from 1 to {limits.ZONES} without quotes, or "perfect"'
        raise ValueError(f"{value!r} cannot be used; give {expected}")
    return value


def _thresholds(value: object) -> str | list[float | str]:
    if isinstance(value, list):
        return [_quantity(item) for item in value]
    if str(value).strip().lower() not in ("equal", "optimal"):
        raise ValueError(f'{value!r} is unknown; give "equal", "optimal", or a list of energies or voltages')
    return str(value).strip().lower()


def _constant_if_bare(value: object) -> object:
    return {"model": "constant", "value": value} if isinstance(from_percent(value), int | float) else value


def _number_in(pattern: str, kind: type) -> tuple[object, ...]:
    """A number that may also be written as text, whose first group it is."""

    def number(value: object) -> object:
        match = re.fullmatch(pattern, value.strip().lower()) if isinstance(value, str) else None
        return kind(match[1]) if match else value

    in_json = {"type": ["integer" if kind is int else "number", "string"], "pattern": pattern}
    return BeforeValidator(number), WithJsonSchema(in_json)


def _files(value: object) -> str | list[str]:
    names: list[Any] = value if isinstance(value, list) else [value]
    if not 1 <= len(names) <= limits.TRACES or not all(isinstance(name, str) for name in names):
        cure = f"give a file's name in quotes, or a list of up to {limits.TRACES}"
        raise ValueError(f"{repr(value)[:60]} cannot be used; {cure}")
    return names if isinstance(value, list) else names[0]


def _spread(value: object) -> float | str | list[float | str]:
    try:
        return [_quantity(item) for item in value] if isinstance(value, list) else _quantity(value)
    except ValueError:
        raise ValueError(
            f'{repr(value)[:60]} cannot be used; give a share such as "20%", or a pair'
        ) from None


def _name_or_number(value: object) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{value!r} cannot be used; give a name in quotes, or a number from 1")
    return value


Quantity = Annotated[float | str, PlainValidator(_quantity, json_schema_input_type=float | str)]
_OrSwitch = bool | float | str
QuantityOrSwitch = Annotated[_OrSwitch, PlainValidator(_quantity_or_switch, json_schema_input_type=_OrSwitch)]
Files = Annotated[str | list[str], PlainValidator(_files, json_schema_input_type=str | list[str])]
_OneOrTwo = float | str | list[float | str]
Spread = Annotated[_OneOrTwo, PlainValidator(_spread, json_schema_input_type=_OneOrTwo)]
NameOrNumber = Annotated[str | int, PlainValidator(_name_or_number, json_schema_input_type=str | int)]
Share = Annotated[float, *_share(0, 1)]
Efficiency = Annotated[float, *_share(1e-9, 1)]
Degrees = Annotated[float, *_number_in(r"(-?\d+(?:\.\d+)?) ?(?:°|deg|degrees)", float)]
CodingRate = Annotated[int, *_number_in(r"4/(\d)", int)]
DataRate = Annotated[int, *_number_in(r"dr ?(\d+)", int)]
Pair = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
PacketCount = Annotated[int, Field(ge=1, le=limits.PACKETS_A_FRAME)]
Function = SkipJsonSchema[Annotated[Callable[[float], float] | None, BeforeValidator(_of_one_number)]]
EfficiencyModel = Literal["ideal", "constant", "quadratic", "curve"]
Distribution = Literal["geometric", "poisson", "uniform"]
Order = Literal["time", "iid"]
RewardModel = Literal["log", "shannon", "packets", "log-packets"]
Rounding = Literal["nearest", "split"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if callable(given) and "function" in cls.model_fields:
            return {"function": given}
        if not isinstance(given, dict):
            raise ValueError(f"{given!r} is not a table; give one, such as {{ {cls.own_keys()[0]} = ... }}")
        for key, value in given.items():
            if key not in cls.own_keys() and not (key in cls.model_fields and callable(value)):
                raise UnknownKeyError(key, f"unknown key; {_cure_for_unknown(key, cls.own_keys())}")
        return given

    @classmethod
    def own_keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key != "function"]

    @classmethod
    def dotted_keys(cls) -> list[str]:
        """Every key at or below this section."""
        keys = []
        for key in cls.own_keys():
            inner = _section_in(cls.model_fields[key].annotation)
            keys += [key, *(f"{key}.{below}" for below in (inner.dotted_keys() if inner else ()))]
        return keys

    def given(self) -> set[str]:
        return {key for key in self.model_fields_set if getattr(self, key) is not None}


def _section_in(annotation: Any) -> type[Section] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _cure_for_unknown(key: str, known: list[str]) -> str:
    """A key is often right, but stands under the wrong heading."""
    homes = [dotted for dotted in ScenarioFile.dotted_keys() if dotted.rpartition(".")[2] == key]
    homes = [dotted for dotted in homes if not dotted.startswith("tolerance.")]  # those repeat other keys
    if len(homes) != 1:
        return nearest_spelling(key, known)
    return f"did you mean '{homes[0]}'?" if "." in homes[0] else "put it above the first [section]"


class UnknownKeyError(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class StorageEfficiency(Section):
    """The share of arriving energy that is stored, against the charge."""

    model: Annotated[EfficiencyModel, _one_of(EfficiencyModel)] | None = None
    beta: Annotated[float, Field(gt=1)] | None = None
    charge: list[Share] | None = None
    value: Annotated[object, WithJsonSchema({"type": ["number", "string", "array"]})] = None
    """An efficiency, or for a curve one for each charge."""
    function: Function = None


class ColdStart(Section):
    """Under a voltage, the charger has this efficiency in place of the usual one."""

    below: Quantity
    efficiency: Share


class Storage(Section):
    """Give capacitance with v_min and v_max; or capacity, for a cell with chemistry or ocv."""

    capacity: Quantity | None = None
    """An energy. For a cell also a charge, over its whole curve."""
    capacitance: Quantity | None = None
    chemistry: str | None = None
    """li-ion, lifepo4, lto or nimh."""
    ocv: Annotated[list[Quantity], Field(min_length=2, max_length=limits.CURVE_POINTS)] | None = None
    """One cell's voltages at rest, from empty to full, evenly spaced in charge."""
    cells: Annotated[int, Field(ge=1, le=100)] | None = None
    """In series."""
    v_min: Quantity | None = None
    v_max: Quantity | None = None
    v_on: Quantity | None = None
    """Where a dead node starts again."""
    initial: Quantity | None = None
    efficiency: Annotated[
        StorageEfficiency,
        BeforeValidator(_constant_if_bare, json_schema_input_type=StorageEfficiency | float | str),
    ] = StorageEfficiency(model="ideal")
    leakage: Quantity | None = None
    """A power, current or resistance."""
    esr: Quantity | None = None
    cold_start: ColdStart | None = None
    charge_temperature: Pair | None = None
    """Outside this range nothing is charged."""


class Node(Section):
    """What the node spends beside its radio."""

    sleep: Quantity | None = None
    """A power or current."""
    wake: Quantity | None = None
    """The energy or charge for each reading: once a frame, or an interval."""
    boot: Quantity | None = None
    """An energy or a charge."""
    boot_peak: Quantity | None = None
    """The highest current in a boot, which sets its sag in storage.esr."""
    dead: Quantity | None = None
    """The power or current drawn below cut-off."""
    regulator: Efficiency | None = None
    """A switching regulator's efficiency. Leave it out for a linear one."""


class Arrivals(Section):
    """The energy that arrives in a frame: a distribution, or the probabilities of 0, 1, 2, ... quanta."""

    distribution: Annotated[Distribution, _one_of(Distribution)] | None = None
    mean: Quantity | None = None
    min: Quantity | None = None
    max: Quantity | None = None
    pmf: Annotated[list[Share], Field(min_length=1, max_length=limits.ARRIVAL_QUANTA + 1)] | None = None


class Panel(Section):
    """Give power, or area and efficiency."""

    power: Quantity | None = None
    """The rating at 1,000 W/m^2."""
    area: Quantity | None = None
    efficiency: Efficiency | None = None
    tilt: Degrees | None = None
    azimuth: Degrees | None = None


class Converter(Section):
    """Efficiency against input power, linear between the points."""

    power: Annotated[list[Quantity], Field(min_length=1)]
    value: list[Share]


class Harvest(Arrivals):
    """Give one of distribution, pmf, modes and trace."""

    modes: Annotated[list[Arrivals], Field(min_length=1, max_length=limits.MODES)] | None = None
    transitions: list[list[Share]] | None = None
    converter: Converter | None = None
    scale: Annotated[float, Field(ge=0, le=1e12)] = 1.0
    """Multiplies the harvest, before the converter."""
    trace: Files | None = None
    """A file, or "pvlib:NAME". With a list, the limits hold on each, and the reward is that of the first."""
    order: Annotated[Order, _one_of(Order)] | None = None
    holdout: Annotated[float, *_share(0, 0.9)] | None = None
    repeat: bool | None = None
    """False for a mission that ends with the trace. Otherwise the limits also hold when it starts again."""
    daylight: Quantity | None = None
    """For a trace that is too coarse to show the night: the hours of light in a day."""
    gain: Quantity | None = None
    """Power for each unit of the column, such as "0.3 uW/lx"."""
    panel: Panel | None = None
    voltage: Quantity | None = None
    """The voltage at which a column of currents flows."""
    load: Quantity | None = None
    """The resistance across which a column of voltages was measured."""
    tilt: Degrees | None = None
    azimuth: Degrees | None = None
    latitude: float | None = None
    """Degrees north, for files that give no site. It tells the hemisphere and the length of the days."""
    longitude: float | None = None
    """Degrees east, for a tilt where the file gives no site."""
    column: NameOrNumber | None = None
    temperature: NameOrNumber | None = None
    """The column of air temperatures, for storage.charge_temperature. A weather file needs none."""
    unit: str | None = None
    step: Quantity | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_column: NameOrNumber | list[NameOrNumber] | None = None
    """The column of times. Several are a list, or are written as "1,2,3,4"."""
    time_format: str | None = None
    """How the times are written, in the codes of strptime, such as "%Y %m %d %H"."""
    time_unit: str | None = None
    on_change: bool | None = None
    entity: str | None = None
    sheet: NameOrNumber | None = None

    @property
    def is_ordered_trace(self) -> bool:
        return self.trace is not None and self.order != "iid"


class RadioAction(Section):
    """Give cost, or draw. Power is what is radiated."""

    cost: Quantity | None = None
    """The energy or charge of one packet."""
    reward: Annotated[float, Field(ge=0, le=1e100)] | None = None
    power: Quantity | None = None
    draw: Quantity | None = None
    """The power or current while sending."""
    peak: Quantity | None = None
    """The highest current, which sets the sag in storage.esr. By default the mean over the airtime."""


class Lora(Section):
    spreading_factor: int
    bandwidth: Quantity
    payload: int
    """Bytes."""
    coding_rate: CodingRate = 5
    """The denominator: 5 is 4/5."""
    preamble: int = 8


class Lorawan(Section):
    """A class A node."""

    region: str
    data_rate: DataRate
    payload: int
    """The application's bytes."""
    joins: Annotated[int, Field(ge=0, le=1000)] = 1
    """Attempts in a boot. 0 for a node that keeps its session."""
    receive: Quantity | None = None
    """The power or current while listening, in place of the preset's."""


class Ble(Section):
    payload: int
    """Bytes."""
    channels: int = 3


class Radio(Section):
    """Give preset or actions."""

    preset: str | None = None
    power: Quantity | None = None
    """The only one of the preset's output powers to use."""
    actions: Annotated[list[RadioAction], Field(min_length=1, max_length=limits.RADIO_ACTIONS)] | None = None
    airtime: Quantity | None = None
    lora: Lora | None = None
    lorawan: Lorawan | None = None
    ble: Ble | None = None
    packets: Annotated[list[PacketCount], Field(min_length=1)] = [1]
    intervals: Annotated[list[Quantity], Field(min_length=1, max_length=limits.RADIO_ACTIONS)] | None = None
    """In place of frame and packets: the node sends one packet, and sleeps for one of these."""
    overhead: Quantity | None = None
    """A further energy or charge for each packet."""
    scale: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    """Multiplies each packet's whole cost."""
    duty_cycle: Efficiency | None = None
    airtime_per_day: Quantity | None = None
    """Rules out every action that would exceed it if held all day."""
    v_min: Quantity | None = None
    """The store's voltage that the radio needs, where that is above the node's cut-off."""
    supply: Quantity | None = None
    """The voltage at which the actions were measured. With node.regulator, that regulator's output."""


class Reward(Section):
    model: Annotated[RewardModel, _one_of(RewardModel)] | None = None
    snr: Quantity | None = None
    bandwidth: Quantity | None = None
    noise_density: Quantity | None = None
    gain: Quantity | None = None
    function: Function = None


class Sensor(Section):
    """How the node reads its charge."""

    zones: Annotated[
        int | str | None, PlainValidator(_zones, json_schema_input_type=int | Literal["perfect"])
    ] = None
    thresholds: Annotated[
        str | list[float | str],
        PlainValidator(_thresholds, json_schema_input_type=Literal["equal", "optimal"] | list[float | str]),
    ] = "equal"
    noise: Quantity | None = None
    hysteresis: Quantity | None = None
    error: Quantity | None = None
    """By how much this node's reading is known to be off: a signed share or voltage."""
    range: Pair | None = None
    """The lowest and highest threshold that the hardware allows."""


class Policy(Section):
    pace: bool = False
    """The table may also follow the node's own recent spending, and the time of day."""


class Limits(Section):
    failure_rate: Share | None = None
    max_silence: Quantity | None = None
    min_voltage: Quantity | None = None
    """The store never falls below it."""
    may_die: bool | None = None
    """True for an intermittent node. By default a brown-out on a trace fails the sign-off."""
    recovery: QuantityOrSwitch | None = None
    """The longest time from flat to steady work. By default any time will do, and false waives it."""
    bad_years: Share | None = None
    """For sunlight: the largest chance that a year of other weather breaks a limit, such as "10%"."""


class Tolerance(Section):
    """How far each may be off: "20%" for plus and minus, or a pair such as ["-40%", "+20%"]."""

    capacitance: Spread | None = None
    capacity: Spread | None = None
    leakage: Spread | None = None
    sleep: Spread | None = None
    radio: Spread | None = None
    """Of a packet's whole cost, and of the current while sending."""
    esr: Spread | None = None
    harvest: Spread | None = None
    """Replaces the default weather margin."""
    clock: Spread | None = None
    """By how much every sleep is longer or shorter."""
    reading: Spread | None = None
    """A share for an error of gain, or a voltage for an offset."""


class Grid(Section):
    quantum: Quantity | None = None
    levels: Annotated[int, Field(ge=1, le=limits.LEVELS)] | None = None
    rounding: Annotated[Rounding, _one_of(Rounding)] | None = None
    euler_steps: Annotated[int, Field(ge=1, le=limits.EULER_STEPS)] | None = None


class ScenarioFile(Section):
    """An ehpolicy scenario: one sensor node and its harvest."""

    version: int = FORMAT_VERSION
    """The version of this file format."""
    frame: Quantity | None = None
    storage: Storage
    node: Node = Node()
    harvest: Harvest
    radio: Radio | None = None
    reward: Reward | None = None
    sensor: Sensor = Sensor()
    policy: Policy = Policy()
    tolerance: Tolerance = Tolerance()
    limits: Limits = Limits()
    grid: Grid = Grid()
