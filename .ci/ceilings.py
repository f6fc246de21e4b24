"""Prints ceilings.txt: the highest version of each package in the environments of the Pythons that are named."""

import json
import subprocess
import sys

from packaging.utils import canonicalize_name
from packaging.version import Version

HEADING = """\
# The newest version of each package that rdsim's tests have passed with. `make` installs nothing newer.
# They are ceilings and not pins, so that another Python or system can take the newest that it has a wheel for.
# `make ceilings` writes this file."""

highest: dict[str, Version] = {}
for python in sys.argv[1:]:
    listing = subprocess.run([python, "-m", "pip", "list", "--format=json"], stdout=subprocess.PIPE, check=True)
    for package in json.loads(listing.stdout):
        name = canonicalize_name(package["name"])
        version = Version(Version(package["version"]).public)
        highest[name] = max(version, highest.get(name, version))

print(HEADING)
for name in sorted(highest.keys() - {"rdsim", "pip", "setuptools"}):
    print(f"{name}<={highest[name]}")
