"""What pyproject.toml cannot say: the folder `states` is installed as `ptmrg/data`.

It is copied in, since mapping a package to it would hide an editable install from type checkers.
"""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class WithStates(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            shutil.copytree("states", Path(self.build_lib, "ptmrg", "data"), dirs_exist_ok=True)


setup(cmdclass={"build_py": WithStates})
