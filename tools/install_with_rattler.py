"""Install a conda-forge package where there is no conda: `python install_with_rattler.py PREFIX SPEC`."""

import asyncio
import os
import sys

import rattler


async def install(prefix: str, spec: str) -> None:
    other = os.environ.get("CONDA_SUBDIR")  # conda's own way to choose another system, such as win-64
    platform = rattler.Platform(other) if other else rattler.Platform.current()
    system = [] if other else rattler.VirtualPackage.detect()
    platforms = [platform, rattler.Platform("noarch")]
    records = await rattler.solve(["conda-forge"], [spec], platforms=platforms, virtual_packages=system)
    await rattler.install(records, prefix, platform=platform, show_progress=False)


if __name__ == "__main__":
    asyncio.run(install(*sys.argv[1:]))
