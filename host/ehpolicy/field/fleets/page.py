"""A fleet's page: one self-contained HTML file with a small plot for each node, worst first."""

import ehpolicy
from ehpolicy import units
from ehpolicy.field.fleets import sketches
from ehpolicy.field.fleets.forecast import LIGHT_MARGIN
from ehpolicy.field.fleets.results import Fleet, FleetNode
from ehpolicy.field.fleets.text import headline
from ehpolicy.field.text import millivolts
from ehpolicy.outputs import starting_with
from ehpolicy.report.page import render_template

FLEET_PAGE = starting_with("a page from `ehpolicy fleet`", r"(?s)\s*<!doctype html>.*: fleet report</title>")


def fleet_page(fleet: Fleet, *, log_name: str, scenario_name: str) -> str:
    return render_template(
        "fleet.html",
        fleet=fleet,
        nodes=[(node, _figures(node)) for node in fleet.nodes],
        headline=headline(fleet),
        log_name=log_name,
        scenario_name=scenario_name,
        margin=f"{LIGHT_MARGIN:.0%}",
        width=sketches.WIDTH,
        height=sketches.HEIGHT,
        version=ehpolicy.__version__,
    )


def _figures(node: FleetNode) -> list[str]:
    figures = [f"last heard {node.last_heard} at {node.last_v:.2f} V"] if node.last_heard else []
    if node.light and node.load and node.store:
        shares = {"light": node.light, "load": node.load, "store": node.store}
        figures.append(", ".join(f"{name} {units.change(one)}" for name, one in shares.items()))
    if node.rms_v is not None and node.light:
        figures.append(f"fitted to {millivolts(node.rms_v)}")
    if node.held_out_rms_v is not None:
        figures.append(f"{millivolts(node.held_out_rms_v)} on the days held back")
    return figures
