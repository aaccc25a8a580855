"""Every key of a scenario file, with its type. The JSON schema for editors is generated from this."""

from typing import Annotated, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from ehpolicy import limits
from ehpolicy.scenario import values
from ehpolicy.scenario.chargers import CHARGERS
from ehpolicy.scenario.chemistries import CHEMISTRIES
from ehpolicy.scenario.lorawan import REGIONS
from ehpolicy.scenario.presets import PRESETS, RadioPreset
from ehpolicy.scenario.values import Degrees, Efficiency, Function, Quantity, Share, Spread, one_of, whole

FORMAT_VERSION = 1
NAMED_TABLES = ("loads", "spells")
ANY_NAME = "NAME"
"""Stands in a dotted key for the name that a user gives a load or a spell."""

EfficiencyModel = Literal["ideal", "constant", "quadratic", "curve"]
ChargerKind = Literal["mppt", "linear", "diode"]
Distribution = Literal["geometric", "poisson", "uniform"]
Order = Literal["time", "iid"]
RewardModel = Literal["log", "shannon", "packets", "log-packets"]
_REWARDS_OF_PACKETS = ("packets", "log-packets")
Rounding = Literal["nearest", "split"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @classmethod
    def dotted_keys(cls) -> list[str]:
        """Return every key at or below this section."""
        keys = []
        for key, field in cls.model_fields.items():
            keys.append(key)
            if inner := _section_in(field.annotation):
                above = f"{key}.{ANY_NAME}" if get_origin(field.annotation) is dict else key
                keys += [f"{above}.{below}" for below in inner.dotted_keys()]
        return keys

    def given(self) -> set[str]:
        """Return the keys that the file gives a value."""
        return {key for key in self.model_fields_set if getattr(self, key) is not None}

    def has(self, dotted_key: str) -> bool:
        """Return whether the file gives a value to this key, which may lie further down."""
        key, _, below = dotted_key.partition(".")
        return key in self.given() and (not below or getattr(self, key).has(below))


def _section_in(annotation: object) -> type[Section] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
    return next(filter(None, map(_section_in, get_args(annotation))), None)


class StorageEfficiency(Section):
    """The share of arriving energy that is stored, against the charge."""

    model: Annotated[EfficiencyModel, one_of(*get_args(EfficiencyModel))] | None = None
    beta: Annotated[float, Field(gt=1)] | None = None
    charge: list[Share] | None = None
    value: values.Shares | None = None
    """An efficiency, or for a curve one for each charge."""


def _efficiency(given: object) -> StorageEfficiency | Function:
    """Validate `storage.efficiency`, which may also be a constant share or, from Python, a function."""
    if callable(given):
        return given
    is_constant = isinstance(values.from_percent(given), int | float)
    return StorageEfficiency.model_validate({"model": "constant", "value": given} if is_constant else given)


class ColdStart(Section):
    """Under a voltage, the charger has this efficiency in place of the usual one."""

    below: Quantity
    efficiency: Share


class Cold(Section):
    """The store at one low temperature, in shares of its values at 25 degC."""

    at: Quantity | None = None
    esr: Annotated[float, *values.share(1, 100), values.expecting('100% to 10000%, as "400%"')] | None = None
    capacity: Annotated[float, *values.share(0.01, 1), values.expecting('1% to 100%, as "70%"')] | None = None
    """The share of the usable charge. A chemistry has a default, which "100%" turns off."""


class Ageing(Section):
    """The change in each year, compounded."""

    capacity: Annotated[float, *values.change(-0.9, 0, "-3%")] | None = None
    """Such as "-3%". It also applies to a capacitance."""
    esr: Annotated[float, *values.change(0, 1, "+10%")] | None = None
    leakage: Annotated[float, *values.change(0, 1, "+5%")] | None = None


class Storage(Section):
    """Give capacitance with v_min and v_max; or capacity, for a cell with chemistry or ocv."""

    capacity: Quantity | None = None
    """An energy. For a cell also a charge, over its whole curve."""
    capacitance: Quantity | None = None
    chemistry: Annotated[str, one_of(*CHEMISTRIES)] | None = None
    """li-ion, lipo, lifepo4, lto or nimh."""
    ocv: Annotated[list[Quantity], Field(min_length=2, max_length=limits.CURVE_POINTS)] | None = None
    """One cell's voltages at rest, from empty to full, evenly spaced in charge."""
    cells: Annotated[int, *whole(1, 100)] | None = None
    """The count of cells in series."""
    v_min: Quantity | None = None
    v_max: Quantity | None = None
    v_on: Quantity | None = None
    """The charge at which a dead node starts again."""
    initial: Quantity | None = None
    efficiency: Annotated[
        StorageEfficiency | Function,
        PlainValidator(_efficiency, json_schema_input_type=StorageEfficiency | float | str),
    ] = StorageEfficiency(model="ideal")
    leakage: Quantity | None = None
    """A power, current or resistance."""
    esr: Quantity | None = None
    cold_start: ColdStart | None = None
    charge_temperature: values.Pair | None = None
    """Outside this range nothing is charged."""
    leakage_doubles: Quantity | None = None
    """The leakage is stated at 25 degC, and doubles with each such rise: "10 K"."""
    cold: Cold | None = None
    ageing: Ageing | None = None


class Charger(Section):
    """What stands between the panel and the store."""

    kind: Annotated[ChargerKind, one_of(*get_args(ChargerKind))] | None = None
    """With mppt, the default, the panel's power reaches the store. With linear or diode, its current does."""
    preset: Annotated[str, one_of(*CHARGERS)] | None = None
    """bq25570, bq25504, cn3065 or tp4056. It fills in the keys that are not given."""
    quiescent: Quantity | None = None
    """The current or power that the charger itself takes from the store."""
    max_current: Quantity | None = None
    """The highest current into the store."""
    restart: Quantity | None = None
    """The voltage to which a full store must fall before it is charged again."""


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


class Load(Section):
    """Give cost with every or rate, or give draw."""

    cost: Quantity | None = None
    """The energy or charge of one use."""
    every: Quantity | None = None
    """The time from one use to the next."""
    rate: Quantity | None = None
    """For uses that come at random, such as "40/day"."""
    draw: Quantity | None = None
    """A current or power, all the time."""
    peak: Quantity | None = None
    """The highest current, which sets the sag in storage.esr."""
    optional: bool = False
    """The table switches the load off below a charge that the design picks."""


class Spell(Section):
    """A hard time that starts at the worst moment. Give light, draw or both."""

    length: Quantity
    light: Share | None = None
    """The share of the harvest that is left."""
    draw: Quantity | None = None
    """A further current or power."""
    months: values.Months | None = None
    """The months, from 1 to 12, in which it may start."""


class Arrivals(Section):
    """The energy that arrives in a frame: a distribution, or the probabilities of 0, 1, 2, ... quanta."""

    distribution: Annotated[Distribution, one_of(*get_args(Distribution))] | None = None
    mean: Quantity | None = None
    min: Quantity | None = None
    max: Quantity | None = None
    pmf: Annotated[list[Share], Field(min_length=1, max_length=limits.ARRIVAL_QUANTA + 1)] | None = None


class Panel(Section):
    """Give power, or area and efficiency."""

    power: Quantity | None = None
    """The rating at 1,000 W/m^2."""
    voltage: Quantity | None = None
    """The voltage at the rated power, for a linear charger or a diode."""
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
    trace: values.Files | None = None
    """A file, or "pvlib:NAME". With a list, the limits hold on each, and the reward is that of the first."""
    order: Annotated[Order, one_of(*get_args(Order))] | None = None
    holdout: Annotated[float, *values.share(0, 0.9)] | None = None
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
    column: values.NameOrNumber | None = None
    temperature: values.NameOrNumber | None = None
    """The column of air temperatures. A weather file needs none."""
    box: Quantity | None = None
    """How much warmer than the air the store is at 1,000 W/m^2, such as "20 K"."""
    unit: str | None = None
    step: Quantity | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    time_column: values.NamesOrNumbers | None = None
    """The column of times. Several are a list, or are written as "1,2,3,4"."""
    time_format: str | None = None
    """How the times are written, in the codes of strptime, such as "%Y %m %d %H"."""
    time_unit: str | None = None
    on_change: bool | None = None
    entity: str | None = None
    sheet: values.NameOrNumber | None = None

    @property
    def is_ordered_trace(self) -> bool:
        return self.trace is not None and self.order != "iid"

    @property
    def has_rated_panel(self) -> bool:
        """Whether `panel` turns sunlight into power, and does not just give its voltage."""
        return self.panel is not None and self.panel.given() != {"voltage"}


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
    spreading_factor: Annotated[int, *whole(5, 12)]
    bandwidth: Quantity
    payload: Annotated[int, *whole(0, 255)]
    """The bytes that are handed to the radio."""
    coding_rate: values.CodingRate = 5
    """The denominator: 5 is 4/5."""
    preamble: Annotated[int, *whole(1, 65_535)] = 8


class Lorawan(Section):
    """A class A node."""

    region: Annotated[str, one_of(*REGIONS)]
    data_rate: values.DataRates
    """One, or a list. The first is the nominal one, and the limits hold at each."""
    payload: Annotated[int, Field(ge=0)]
    """The application's bytes."""
    joins: Annotated[int, *whole(0, 1000)] = 1
    """The join attempts in a boot. Give 0 for a node that keeps its session."""
    receive: Quantity | None = None
    """The power or current while listening, in place of the preset's."""
    transmissions: Annotated[float, Field(ge=1, le=15)] = 1.0
    """The mean number for one uplink, with retries."""
    rx1_delay: Quantity = "5 s"
    """The time from an uplink to its first window. The default is The Things Stack's."""
    rx2_data_rate: values.DataRate | None = None
    """The rate of the second window, such as 3 on The Things Network in EU868. By default the region's."""

    @property
    def data_rates(self) -> list[int]:
        return self.data_rate if isinstance(self.data_rate, list) else [self.data_rate]


class Ble(Section):
    payload: Annotated[int, *whole(0, 31)]
    """The bytes of advertising data."""
    channels: Annotated[int, *whole(1, 3)] = 3


class Radio(Section):
    """Give preset or actions."""

    preset: Annotated[str, one_of(*PRESETS)] | None = None
    power: Quantity | None = None
    """The only one of the preset's output powers to use."""
    actions: Annotated[list[RadioAction], Field(min_length=1, max_length=limits.RADIO_ACTIONS)] | None = None
    airtime: Quantity | None = None
    lora: Lora | None = None
    lorawan: Lorawan | None = None
    ble: Ble | None = None
    packets: Annotated[list[Annotated[int, *whole(1, limits.PACKETS_A_FRAME)]], Field(min_length=1)] = [1]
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

    @property
    def chip(self) -> RadioPreset | None:
        """The figures of the preset."""
        return PRESETS.get(self.preset or "")


class Reward(Section):
    model: Annotated[RewardModel, one_of(*get_args(RewardModel))] | None = None
    snr: Quantity | None = None
    bandwidth: Quantity | None = None
    noise_density: Quantity | None = None
    gain: Quantity | None = None


def _reward(given: object) -> Reward | Function | None:
    """Validate `reward`, which from Python may also be a function."""
    return given if given is None or callable(given) else Reward.model_validate(given)


class Sensor(Section):
    """How the node reads its charge."""

    zones: values.Zones | None = None
    thresholds: values.Thresholds = "equal"
    noise: Quantity | None = None
    hysteresis: Quantity | None = None
    error: Quantity | None = None
    """By how much this node's reading is known to be off: a signed share or voltage."""
    charging: Quantity | None = None
    """What the reading gains while the charger runs, such as "+160 mV"."""
    range: values.Pair | None = None
    """The lowest and highest threshold that the hardware allows."""


class Policy(Section):
    pace: bool = False
    """The table may also follow the node's own recent spending, and the time of day."""


class Limits(Section):
    failure_rate: Share | None = None
    max_silence: Quantity | None = None
    min_voltage: Quantity | None = None
    """The store never falls below it."""
    packet_rate: Quantity | None = None
    """The fewest packets in any week of any case, as a rate such as "24/day"."""
    may_die: bool | None = None
    """True for an intermittent node. By default a brown-out on a trace fails the sign-off."""
    recovery: values.QuantityOrSwitch | None = None
    """The longest time from flat to steady work. By default any time will do, and false waives it."""
    bad_years: Share | None = None
    """For sunlight: the largest chance that a year of other weather breaks a limit, such as "10%"."""
    life: Quantity | None = None
    """Every limit also holds on parts of this age, such as "10 year". It needs storage.ageing."""


class Together(Section):
    """Changes that come all at once, each with its sign, such as "+20%"."""

    harvest: Quantity | None = None
    leakage: Quantity | None = None
    sleep: Quantity | None = None
    loads: Quantity | None = None
    radio: Quantity | None = None


class Tolerance(Section):
    """How far each may be off: "20%" for plus and minus, or a pair such as ["-40%", "+20%"]."""

    capacitance: Spread | None = None
    capacity: Spread | None = None
    leakage: Spread | None = None
    sleep: Spread | None = None
    radio: Spread | None = None
    """It applies to a packet's whole cost, and to the current while sending."""
    esr: Spread | None = None
    harvest: Spread | None = None
    """It replaces the default weather margin."""
    clock: Spread | None = None
    """By how much every sleep is longer or shorter."""
    reading: Spread | None = None
    """A share for an error of gain, or a voltage for an offset."""
    together: Annotated[list[Together], Field(min_length=1, max_length=8)] | None = None
    """Further cases, in each of which several figures are off at once. `calibrate` writes them."""


class Grid(Section):
    quantum: Quantity | None = None
    levels: Annotated[int, *whole(1, limits.LEVELS)] | None = None
    rounding: Annotated[Rounding, one_of(*get_args(Rounding))] | None = None
    euler_steps: Annotated[int, *whole(1, limits.EULER_STEPS)] | None = None


class ScenarioFile(Section):
    """An ehpolicy scenario: one sensor node and its harvest."""

    version: int = FORMAT_VERSION
    """The version of this file format."""
    frame: Quantity | None = None
    storage: Storage
    charger: Charger = Charger()
    node: Node = Node()
    loads: dict[str, Load] = {}
    harvest: Harvest
    spells: dict[str, Spell] = {}
    radio: Radio | None = None
    reward: Annotated[Reward | Function | None, PlainValidator(_reward, json_schema_input_type=Reward)] = None
    sensor: Sensor = Sensor()
    policy: Policy = Policy()
    tolerance: Tolerance = Tolerance()
    limits: Limits = Limits()
    grid: Grid = Grid()

    @property
    def has_radio(self) -> bool:
        """Whether there is a `radio` section, or a reward that values what the paper's radio radiates."""
        if self.radio or callable(self.reward):
            return True
        return bool(self.reward and self.reward.given() and self.reward.model not in _REWARDS_OF_PACKETS)
