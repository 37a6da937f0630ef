"""Install the library and `stl-rrt` with pip. The ROS nodes are built by CMakeLists.txt."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml")

setup(
    name="stl_rrt_planner",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    install_requires=(HERE / "requirements.txt").read_text().splitlines(),
    packages=[
        *find_packages(include=["stl_rrt_planner*"], exclude=["stl_rrt_planner.ros*"]),
        "stl_rrt_planner.config",
        "stl_rrt_planner.config.maps",
    ],
    package_dir={"stl_rrt_planner.config": "config"},
    package_data={"": ["*.json", "*.lark", "*.yaml", "*.pgm", "*.png"]},
    # With these, ROS tools find the shipped scenarios and maps in a pip install's prefix too.
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/stl_rrt_planner"]),
        ("share/stl_rrt_planner", ["package.xml"]),
        *(
            (f"share/stl_rrt_planner/{folder}", sorted(map(str, Path(folder).glob("*.*"))))
            for folder in ("config", "config/maps")
        ),
    ],
    entry_points={"console_scripts": ["stl-rrt = stl_rrt_planner.cli.main:main"]},
)
