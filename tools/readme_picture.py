"""Draw docs/images/solar-lora.png: the solar example's best table, and the year that it gives."""

from pathlib import Path

import ehpolicy
from ehpolicy.display.drawing import new_figure, render_figure
from ehpolicy.files import write_whole
from ehpolicy.report.design_plots import TracePlot, plot_policy

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    solution = ehpolicy.solve(ehpolicy.load(ROOT / "policy_tables" / "solar-lora.toml"))
    replayed = solution.outcome.replayed
    assert replayed
    year = TracePlot(solution.outcome, replayed.history, range(replayed.frames))
    with new_figure(9.5, 3.6) as figure:
        figure.set_layout_engine("constrained")
        columns = figure.add_gridspec(1, 2, width_ratios=(2, 3))
        left, right = figure.add_subfigure(columns[0]), figure.add_subfigure(columns[1])
        left.suptitle("The most that the pace may pick", fontweight="bold")
        right.suptitle("A year of real weather, replayed (daily means)", fontweight="bold")
        actions, times = left.subplots(2, sharex=True)
        plot_policy(actions, times, solution)
        charge, packets = right.subplots(2, sharex=True)
        year.charge(charge)
        year.packets(packets)
        year.label_time(packets)
        picture = render_figure(figure, "png")
    path = ROOT / "docs" / "images" / "solar-lora.png"
    write_whole(path, picture)
    print(f"Wrote {path}: reward {solution.reward:.4g}, {len(picture) / 1000:.0f} kB")


if __name__ == "__main__":
    main()
