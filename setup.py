import runpy
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "trident_nav"
HERE = Path(__file__).parent
PACKAGE = ElementTree.parse(HERE / "package.xml")
LIBRARIES = runpy.run_path(str(HERE / NAME / "_install.py"))["LIBRARIES"]
MESSAGES = ("sensor-msgs", "nav-msgs", "diagnostic-msgs", "std-srvs")

setup(
    name=NAME,
    version=PACKAGE.findtext("version"),
    description=PACKAGE.findtext("description"),
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "report/*.j2"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.py")),
        (f"share/{NAME}/config", glob("config/*")),
        (f"share/{NAME}/systemd", glob("systemd/*")),
    ],
    install_requires=[library.requirement for library in LIBRARIES.values()],
    extras_require={
        # Community builds of ROS 2 for x86-64 Linux, for machines that have no ROS.
        "ros": ["ros-rclpy[fastrtps]==9.1.2", *(f"ros-{name}==5.5.1" for name in MESSAGES)],
        "jazzy": [
            "ros-jazzy-rclpy==7.1.6",
            "ros-jazzy-rmw-fastrtps-cpp",
            *(f"ros-jazzy-{name}" for name in MESSAGES),
        ],
        "spi": ["spidev"],
        "demo": ["matplotlib"],
        "test": [
            *("pytest<9", "pytest-xdist", "hypothesis", "ruff", "mypy", "import-linter"),
            *("types-PyYAML", "matplotlib", "python-ins", "pymap3d", "pyubx2"),
        ],
    },
    entry_points={
        "console_scripts": [
            "trident-nav = trident_nav.__main__:main",
            *(f"{n}_node = trident_nav.ros:{n}_node" for n in ("navigator", "mpu9250", "ublox")),
        ]
    },
)
