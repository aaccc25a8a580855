"""Time `size --parts` for ten panels by ten stores on the demo's node, beside a release's `design`."""

from pathlib import Path

from benchmarks.commands import beside_its_demo, main

_AREAS_CM2 = (0.6, 0.8, 1, 1.3, 1.6, 2, 2.5, 3.2, 4, 5)
_FARADS = (1.5, 2.2, 3.3, 4.7, 7, 10, 15, 22, 33, 50)
# For each list: a store's leakage in µA, without and for each farad. The second has a far narrower pass.
_LEAKAGES = {"alike": (60, 0), "rising": (10, 5)}
_TARGET = 2.0  # times what release 1d7f2c3 takes


def parts_list(leakage_ua: float, ua_a_farad: float) -> str:
    panels = (f"panel,{area} cm2,{0.3 + 0.35 * area:.2f},{area} cm^2,," for area in _AREAS_CM2)
    stores = (
        f"store,{size} F,{0.5 + 0.09 * size:.2f},,{size} F,{leakage_ua + ua_a_farad * size:g} uA"
        for size in _FARADS
    )
    return "\n".join(
        ["group,name,price,harvest.panel.area,storage.capacitance,storage.leakage", *panels, *stores]
    )


def beside_a_release(program: Path, folder: Path, rounds: int) -> None:
    for name, leakages in _LEAKAGES.items():
        (folder / f"{name}.csv").write_text(parts_list(*leakages), encoding="utf-8")
    commands = [f"size demo.toml --parts {name}.csv" for name in _LEAKAGES]
    beside_its_demo(
        program,
        folder,
        rounds,
        commands,
        target=_TARGET,
        outcome=lambda one: f"{len(one['choices'])} verdicts",
    )


if __name__ == "__main__":
    main(__doc__, beside_a_release)
