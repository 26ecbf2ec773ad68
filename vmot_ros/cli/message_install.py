"""Keeps up to date, beside the ROS 2 wheels, the message packages that have no wheel."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from vmot_ros.cli.message_build import check_tools, compile_messages
from vmot_ros.deployment.wheels import PREFIX, SITE


def fingerprint(source: Path) -> str:
    """A hash of the message definitions, their recipe, and the wheels they are linked to."""
    return _digest(source, _own_definitions(source))


def update_own_messages(source: Path) -> None:
    """Build our messages if they have changed.

    `source` is the folder that has msg/, CMakeLists.txt and package.xml.
    """
    _update("vmot_ros", fingerprint(source), lambda: _own_definitions(source), source)


def update_tf_messages(source: Path) -> None:
    """Generates tf2_msgs/TFMessage, unless the environment has that package from elsewhere."""
    is_foreign = (SITE / "tf2_msgs").exists() and not _stamp("tf2_msgs").exists()
    if not is_foreign and not any(SITE.glob("ros_tf2_msgs-*.dist-info")):
        _update("tf2_msgs", _digest(source, {}), _tf_definitions, source)


def _own_definitions(source: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(source.glob("msg/*.msg"))}


def _tf_definitions() -> dict[str, bytes]:
    """The official definition, which is the same in every distribution, as rosbags ships it."""
    from rosbags.typesys import Stores, get_typestore

    text, _ = get_typestore(Stores.ROS2_JAZZY).generate_msgdef(
        "tf2_msgs/msg/TFMessage", ros_version=2
    )
    own, _, _dependencies = text.partition("===")
    return {"TFMessage.msg": own.encode()}


def _digest(source: Path, definitions: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256((source / "CMakeLists.txt").read_bytes())
    for name, definition in definitions.items():
        digest.update(name.encode() + definition)
    for pattern in ("ros_*.dist-info", "numpy-*.dist-info"):
        digest.update(" ".join(sorted(path.name for path in SITE.glob(pattern))).encode())
    return digest.hexdigest()


def _stamp(package: str) -> Path:
    """The file that marks a package as built here, and holds its fingerprint once it is whole."""
    return SITE / package / "msg" / "fingerprint"


def _update(
    package: str, wanted: str, definitions: Callable[[], dict[str, bytes]], recipe: Path
) -> None:
    import fcntl  # only Linux has the wheels, and other systems import this module too

    stamp, folder = _stamp(package), os.open(SITE, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)  # a second command waits for the first one's build
        if stamp.exists() and stamp.read_text() == wanted:
            return
        check_tools(package)
        text = f"Building the {package} messages for this environment, once. It can take minutes."
        print(text, file=sys.stderr, flush=True)
        with tempfile.TemporaryDirectory(prefix="vmot_messages_") as scratch:
            staged = compile_messages(package, definitions(), recipe, Path(scratch))
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.write_text("")
            _install(package, staged)
        stamp.write_text(wanted)
    finally:
        os.close(folder)


def _install(package: str, staged: Path) -> None:
    """Puts the libraries and modules beside the wheels' own, which is where ROS looks."""
    (modules,) = staged.glob(f"**/*-packages/{package}")
    if package == "vmot_ros":
        (modules / "__init__.py").unlink()  # the generator's empty one would replace ours
    files = {path: PREFIX / "lib" / path.name for path in staged.glob("lib/*.so")}
    for path in [*modules.rglob("*.py"), *modules.rglob("*.so")]:
        files[path] = SITE / path.relative_to(modules.parent)
    for path, target in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        # A running node keeps the file that it has loaded; writing into it would crash the node.
        os.replace(shutil.copy(path, target.with_name(target.name + ".new")), target)
