"""Print pip constraints that pin each dependency, and numba, to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
requirements = project["dependencies"] + project["optional-dependencies"]["numba"]
print("\n".join(requirement.replace(">=", "==", 1) for requirement in requirements))
