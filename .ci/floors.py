"""Print pip constraints that hold each dependency at the oldest version the project allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for_users = [each for name in extras.keys() - {"test", "docs", "dev"} for each in extras[name]]
for requirement in [*project["dependencies"], *sorted(for_users)]:
    found = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
    if not found:
        sys.exit(f"{requirement} has no floor. Give it one in pyproject.toml, as name>=version.")
    print(f"{found[1]}=={found[2]}")
