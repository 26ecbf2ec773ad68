"""Compiles one package of messages with the generators of the ROS 2 wheels."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from vmot_ros.cli.progress import progress_bar
from vmot_ros.deployment.wheels import PREFIX, SITE
from vmot_ros.errors import VmotError

LOG_LINES = 30  # of a failed build, in the error
STEP_FORMAT, _STEP = "[%f/%t] ", re.compile(r"\[(\d+)/(\d+)\] ")  # how Ninja counts its steps


def check_tools(package: str) -> None:
    if not (PREFIX / "share" / "rosidl_default_generators").is_dir():
        cause = 'the message generators: pip install ".[ros]" in the vmot_ros folder'
    elif not os.access(SITE, os.W_OK):
        command = f"{sys.executable} -m vmot_ros.cli.ros_setup"
        cause = f"write access to {SITE}: run {command} as its owner"
    elif not (os.environ.get("CXX") or shutil.which("c++")):
        cause = "a C++ compiler (Debian and Ubuntu: apt install g++)"
    elif not Path(sysconfig.get_path("include"), "Python.h").exists():
        cause = "Python's headers (Debian and Ubuntu: apt install python3-dev)"
    else:
        return
    raise VmotError(f"building the {package} messages needs {cause}")


def compile_messages(
    package: str, definitions: Mapping[str, bytes], recipe: Path, scratch: Path
) -> Path:
    """Builds under `scratch`, and returns the install prefix.

    `definitions` are by file name. `recipe` is the folder of our CMakeLists.txt and package.xml.
    """
    source, build, staged = scratch / "source", scratch / "build", scratch / "install"
    # CMake refuses include folders inside the source folder, and in a checkout NumPy's is one.
    (source / "msg").mkdir(parents=True)
    for name, definition in definitions.items():
        (source / "msg" / name).write_bytes(definition)
    shutil.copy(recipe / "CMakeLists.txt", source)
    _write_manifest(package, recipe / "package.xml", source / "package.xml")
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "NINJA_STATUS": STEP_FORMAT,
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")]),
    }
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": staged,
        "Python3_EXECUTABLE": sys.executable,
        "VMOT_MESSAGES_ONLY": "ON",
        "VMOT_PACKAGE": package,
    }
    options = [f"-D{name}={value}" for name, value in settings.items()]
    with progress_bar(f"compiling {package}") as progress:
        _cmake(package, ["-S", source, "-B", build, "-GNinja", *options], environment, progress)
        _cmake(package, ["--build", build, "--target", "install"], environment, progress)
    return staged


def _write_manifest(package: str, ours: Path, target: Path) -> None:
    """Our manifest under the name of `package`, which may not depend on itself."""
    manifest = ElementTree.parse(ours)
    root = manifest.getroot()
    for entry in list(root):
        if entry.tag == "name":
            entry.text = package
        elif entry.text == package:
            root.remove(entry)
    manifest.write(target)


def _cmake(
    package: str,
    arguments: Sequence[object],
    environment: Mapping[str, str],
    progress: Callable[[int, int], None],
) -> None:
    log: deque[str] = deque(maxlen=LOG_LINES)
    with subprocess.Popen(
        ["cmake", *map(str, arguments)],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        start_new_session=True,  # a group, so that an interrupt can end the compilers too
    ) as cmake:
        try:
            for line in cmake.stdout or ():
                log.append(line.rstrip("\n"))
                if step := _STEP.match(line):
                    progress(int(step[1]), int(step[2]))
            cmake.wait()
        except KeyboardInterrupt:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(cmake.pid, signal.SIGTERM)
            cmake.communicate()
            raise
    if cmake.returncode != 0:
        raise VmotError("\n".join([f"building the {package} messages failed:", *log]))
