"""The files that ship beside the code: config/ and launch/."""

from pathlib import Path


def shipped(name: str) -> Path:
    """The path of a shipped file or folder, such as ``config/battery.yaml``.

    A checkout keeps these beside the Python package. pip and colcon put them in share/tbt_planner/ of
    the prefix that holds the package, at a depth that differs from system to system. Either way they
    lie beside package.xml.
    """
    above = Path(__file__).absolute().parents[1:]
    for folder in (above[0], *(prefix / "share" / "tbt_planner" for prefix in above)):
        if (folder / "package.xml").is_file():
            return folder / name
    raise FileNotFoundError(f"no share/tbt_planner above {above[0]}; install tbt_planner again")
