"""Puts a combination of parts into the scenario, in place of what the scenario says of such parts."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ehpolicy.defaults import Progress
from ehpolicy.display.words import counted, listed
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.jobs.parts import stores
from ehpolicy.jobs.parts.catalogue import Catalogue, Combination, Part, overlap
from ehpolicy.jobs.targets import as_it_is_sized
from ehpolicy.notices import Notice
from ehpolicy.scenario import Scenario
from ehpolicy.scenario.build import from_document
from ehpolicy.scenario.chargers import CHARGERS
from ehpolicy.scenario.document import Document, with_overrides

_OF_A_CELL = ("storage.capacity", "storage.chemistry", "storage.ocv", "storage.cells")
# For a key that a part sets: the scenario's keys that cannot stand beside it, and so give way.
_DISPLACED = {
    "storage.capacitance": _OF_A_CELL,
    "storage.capacity": ("storage.capacitance",),
    "storage.chemistry": ("storage.capacitance", "storage.ocv"),
    "storage.ocv": ("storage.capacitance", "storage.chemistry"),
    "harvest.panel.power": ("harvest.panel.area", "harvest.panel.efficiency"),
    "harvest.panel.area": ("harvest.panel.power",),
    "charger.preset": ("charger.kind",),
    "charger.kind": ("charger.preset",),
    "radio.preset": ("radio.actions", "radio.supply"),
    "radio.actions": ("radio.preset", "radio.power"),
}
# These differ between a capacitor and a cell, but leaving them out would flatter the node.
_OF_ANY_STORE = ("storage.leakage", "storage.esr", "storage.cold", "storage.ageing")
_SIZE_TOLERANCES = ("tolerance.capacitance", "tolerance.capacity")
# For a store and for a panel: the keys that give its size, and others by which a group of them is known.
_SIZES = {
    ("storage.capacity", "storage.capacitance"): ("storage.chemistry", "storage.ocv", "storage.v_max"),
    ("harvest.panel.power", "harvest.panel.area"): ("harvest.panel.voltage", "harvest.panel.efficiency"),
}
_MOST_MIXES_CHECKED, _MOST_PARTNERS, _MOST_ROWS_NAMED = 100, 8, 8


class Nodes:
    """The scenarios that a file's values give with each combination of a catalogue's parts."""

    def __init__(
        self, path: Path, document: Document, catalogue: Catalogue, progress: Progress | None
    ) -> None:
        self.path, self._document, self.catalogue, self._progress = path, document, catalogue, progress
        self._files: dict[object, object] = {}

    def keys_of(self, combination: Combination) -> dict[str, object]:
        """Return the overrides that put these parts into the scenario. None removes a key."""
        given = {key: value for part in combination for key, value in part.keys.items()}
        keys = self._in_place_of_the_scenarios(given)
        keys |= self._voltages_for_another_store(keys)
        # The scenario's tolerance of the size holds for either kind of store.
        is_capacitor = keys.get("storage.capacitance", self._value_of("storage.capacitance")) is not None
        own, other = _SIZE_TOLERANCES if is_capacitor else reversed(_SIZE_TOLERANCES)
        if (spread := self._value_of(other)) is not None:
            keys = {other: None, own: self._value_of(own) or spread} | keys
        return keys

    def scenario_of(self, combination: Combination) -> Scenario:
        """Raise UnworkableError if these parts cannot work together, or InputError for a fault in a cell."""
        try:
            document = with_overrides(self._document, self.keys_of(combination))
            scenario = from_document(self.path, document, kept_files=self._files, progress=self._progress)
            return as_it_is_sized(scenario)
        except UnworkableError:
            raise
        except InputError as error:
            raise InputError(self._with_its_place(str(error), combination)) from None

    def check(self) -> list[Scenario]:
        """Raise InputError for any bad cell, and return a scenario with parts in it for each set of traces.

        Each part is built into a node. So is each mix of parts of different kinds, since one may need a key
        that another lacks, as a linear charger needs the panel's voltage.
        """
        groups = list(self.catalogue.groups.values())
        kinds = [list({_kind_of(part): part for part in reversed(group)}.values()) for group in groups]
        trials = [[mix] for mix in itertools.islice(itertools.product(*kinds), _MOST_MIXES_CHECKED)]
        for place, part in ((place, part) for place, group in enumerate(groups) for part in group):
            with_partners = itertools.product(*groups[:place], [part], *groups[place + 1 :])
            trials.append(list(itertools.islice(with_partners, _MOST_PARTNERS)))
        # A refusal may hide a bad cell, so each part is tried with other partners until it works.
        built = (next(filter(None, map(self._if_it_works, trial)), None) for trial in trials)
        return list({tuple(one.files): one for one in built if one}.values())

    def warnings(self) -> Iterator[Notice]:
        """Yield a warning for each way in which a part takes values that the scenario gives for another."""
        for notice in (*self._sizes_left_out(), *self._values_of_another_store()):
            yield notice.reworded(f"{self.catalogue.path}: {notice}")

    def sizes_of_the_scenario(self) -> dict[Part, str]:
        """Return each store or panel whose row gives no size, with the scenario's size that it takes."""
        taken = dict[Part, list[str]]()
        for sizes, signs in _SIZES.items():
            values = [f"{key} = {value}" for key in sizes if (value := self._value_of(key)) is not None]
            for parts in self._groups_that_set(sizes) or self._groups_that_set(signs):
                for part in (one for one in parts if values and one.keys.keys().isdisjoint(sizes)):
                    taken.setdefault(part, []).extend(values)
        return {part: listed(values) for part, values in taken.items()}

    def _groups_that_set(self, keys: tuple[str, ...]) -> list[list[Part]]:
        groups = self.catalogue.groups.values()
        return [parts for parts in groups if any(key in part.keys for part in parts for key in keys)]

    def _sizes_left_out(self) -> Iterator[Notice]:
        taken = self.sizes_of_the_scenario()
        for size in dict.fromkeys(taken.values()):
            rows = [str(part) for part in taken if taken[part] == size]
            if (more := len(rows) - _MOST_ROWS_NAMED) > 0:
                rows[_MOST_ROWS_NAMED:] = [counted(more, "other row")]
            cause = f"no size is given for {listed(rows)}, so the scenario's {size} is taken"
            yield Notice("size-of-the-scenario", f"{cause}; give each row its own")

    def _values_of_another_store(self) -> Iterator[Notice]:
        """Yield each of two warnings for the first part to which it applies."""
        old, found = self._storage_with({}), dict[str, str]()
        of_the_scenario = [key for key in _OF_ANY_STORE if self._value_of(key) is not None]
        for part in (one for one in self.catalogue.parts if any(overlap(key, "storage") for key in one.keys)):
            new = self._storage_with(self._in_place_of_the_scenarios(part.keys))
            kept = [key for key in of_the_scenario if not any(overlap(key, own) for own in part.keys)]
            if kept and stores.is_another_kind(old, new):
                cause = f"{part} is another kind of store than the scenario's, but keeps its {listed(kept)}"
                found.setdefault("keys-of-another-store", cause)
            takes_the_initial = stores.initial_v(old) and "storage.initial" not in part.keys
            if takes_the_initial and stores.has_other_voltages(old, new):
                cause = f"storage.initial = {old['initial']} is for the scenario's store, so {part}"
                found.setdefault("initial-of-another-store", f"{cause} starts with the same share of charge")
        yield from (Notice(code, f"{cause}; give each row its own") for code, cause in found.items())

    def _in_place_of_the_scenarios(self, given: dict[str, object]) -> dict[str, object]:
        """Return the parts' keys, with None for each of the scenario's that cannot stand beside them."""
        displaced = {other: None for key in given for other in _DISPLACED.get(key, ())}
        chip = CHARGERS.get(str(self._value_of("charger.preset")).lower())
        if chip and chip.keys["charger.kind"] == str(given.get("charger.kind")).lower():
            del displaced["charger.preset"]
        return {key: None for key in displaced if self._value_of(key) is not None} | given

    def _voltages_for_another_store(self, keys: dict[str, object]) -> dict[str, object]:
        """Return what replaces the old store's `v_max` and `initial`. `v_min` and `v_on` are the board's."""
        old, new, changes = self._storage_with({}), self._storage_with(keys), dict[str, object]()
        if not stores.has_other_voltages(old, new):
            return changes
        if "v_max" in old and "storage.v_max" not in keys:
            if "capacitance" in new:
                cause = (
                    f"the scenario's {old['v_max']} is that of its cell, and may be too much for a capacitor"
                )
                raise InputError(
                    f"storage.v_max: {cause}; give the capacitor's own in a column storage.v_max"
                )
            changes["storage.v_max"] = None  # a cell has its own
        if (volts := stores.initial_v(old)) and "storage.initial" not in keys:
            new = self._storage_with(keys | changes)
            changes["storage.initial"] = stores.as_full_in(new, old=old, volts=volts)
        return changes

    def _storage_with(self, keys: Mapping[str, object]) -> stores.Storage:
        storage = with_overrides(self._document, keys).get("storage")
        return storage if isinstance(storage, dict) else {}

    def _if_it_works(self, combination: Combination) -> Scenario | None:
        try:
            return self.scenario_of(combination)
        except UnworkableError:
            return None

    def _value_of(self, key: str) -> object:
        """Return the scenario's own value of a key, or None."""
        value: object = self._document
        for name in key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def _with_its_place(self, message: str, combination: Combination) -> str:
        """Put the row and column before an error, which starts with its key, or else the scenario's name."""
        key, listing = message.partition(":")[0].partition("[")[0].partition(" ")[0], self.catalogue.path
        for part in combination:
            if own := next((one for one in part.keys if overlap(one, key)), None):
                return f"{listing}: {part}, column '{own}': {message.removeprefix(f'{own}: ')}"
        related = [part for part in combination if any(overlap(one, key.split(".")[0]) for one in part.keys)]
        return f"{self.path}, with {listed(list(map(str, related or combination)))} of {listing}: {message}"


def refuse_overridden(keys: Iterable[str], catalogue: Catalogue) -> None:
    """Refuse a key from `--set` that would have no effect, since every part of a group sets it."""
    for key, (group, parts) in itertools.product(keys, catalogue.groups.items()):
        if all(
            any(overlap(key, own) and own.count(".") <= key.count(".") for own in part.keys) for part in parts
        ):
            cause = f"every part of the group '{group}' in {catalogue.path} sets it"
            raise InputError(f"--set {key}: {cause}; leave this --set out, or change the list")


def _kind_of(part: Part) -> frozenset[str]:
    """Return a part's keys, with those of their values that are names."""
    names = {key: value for key, value in part.keys.items() if str(value)[:1].isalpha()}
    return frozenset(f"{key}={names.get(key)}" for key in part.keys)
