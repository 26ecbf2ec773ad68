"""The files that ship with the package."""

from pathlib import Path

from vmot_ros.errors import InputError


def config_path(name: str) -> Path:
    """A file of config/, such as "paper.yaml"."""
    return _find("config", name)


def msg_path(name: str) -> Path:
    """A message definition of msg/, such as "Track.msg"."""
    return _find("msg", name)


def _find(folder: str, name: str) -> Path:
    package = Path(__file__).parents[1]
    # A wheel, a checkout, and a colcon install, whose prefix lies some folders above the package.
    roots = [package / "share", package.parent]
    roots += [prefix / "share/vmot_ros" for prefix in package.parents]
    roots.append(Path(__file__).resolve().parents[2])  # the checkout behind --symlink-install
    for root in roots:
        if (path := root / folder / name).is_file():
            return path
    raise InputError(f"{folder}/{name} is not part of this installation of vmot_ros")
