"""What pyproject.toml cannot say: the version from package.xml, and data outside the package."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import setup
from setuptools.command.build_py import build_py

SHARED = ("CMakeLists.txt", "LICENSE", "package.xml", "config/**/*.*", "msg/*.msg")


class BuildWithShare(build_py):
    """Copies what ROS keeps at the root to vmot_ros/share, where a pip install looks for it."""

    def run(self) -> None:
        super().run()
        for pattern in SHARED:
            for path in Path().glob(pattern):
                target = Path(self.build_lib, "vmot_ros", "share", path)
                self.mkpath(str(target.parent))
                self.copy_file(str(path), str(target))


setup(
    version=ElementTree.parse("package.xml").findtext("version"),
    cmdclass={"build_py": BuildWithShare},
)
