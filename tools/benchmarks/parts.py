"""Time `size --parts` for ten panels by ten stores on the demo's node, beside a release's `design`."""

from pathlib import Path

from benchmarks.commands import Measured, both_installs, main, median_of
from benchmarks.markdown_tables import header, megabytes, row
from ehpolicy.resources import EXAMPLES_DIR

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
    """The commands take turns, so that a busy machine slows them alike. The first round fills the caches."""
    installs, design = both_installs(program, folder), "design solar-lora.toml"
    installs["release"].run("init solar-lora", folder)
    (folder / "demo.toml").write_bytes((EXAMPLES_DIR / "solar-lora.toml").read_bytes())
    commands = {design: installs["release"]}
    for name, leakages in _LEAKAGES.items():
        (folder / f"{name}.csv").write_text(parts_list(*leakages), encoding="utf-8")
        commands[f"size demo.toml --parts {name}.csv"] = installs["ours"]
    runs: dict[str, list[Measured]] = {words: [] for words in commands}
    for _ in range(1 + rounds):
        for words, install in commands.items():
            runs[words].append(install.run(words, folder))
    header("command", "time", "CPU time", "memory", "verdicts", f"ratio of times, at most {_TARGET}")
    release = median_of(runs[design][1:])
    for words, measured in runs.items():
        one = median_of(measured[1:])
        ratio = one.wall_s / release.wall_s
        verdict = f"{ratio:.2f}: {'met' if ratio <= _TARGET else 'MISSED'}"
        own = ("", "the release") if words == design else (len(one.result["choices"]), verdict)
        row(f"`{words}`", f"{one.wall_s:.3g} s", f"{one.cpu_s:.3g} s", megabytes(one.peak_bytes), *own)


if __name__ == "__main__":
    main(__doc__, beside_a_release)
