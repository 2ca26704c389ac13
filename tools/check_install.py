"""Install ddd both ways a user would, and run the README's first example on each.

The wheel is built from the working tree. The git route installs the last commit.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tools.pages import python_blocks

ROOT = Path(__file__).resolve().parent.parent


def try_install(requirement: str, example: str) -> None:
    """Run the example in an empty folder, with a fresh environment that holds no extras."""
    print(f"== pip install {requirement}", flush=True)
    # PYTHONPATH could let the checkout stand in for a file that the package lacks.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as folder:
        venv.create(Path(folder, "venv"), with_pip=True)
        python, elsewhere = Path(folder, "venv", "bin", "python"), Path(folder, "elsewhere")
        elsewhere.mkdir()
        (elsewhere / "example.py").write_text(example, encoding="utf-8")
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
        for arguments in ([*install, requirement], ["example.py"]):
            subprocess.run([python, *arguments], cwd=elsewhere, env=env, check=True)


def main() -> None:
    examples = python_blocks(ROOT / "README.md")
    if not examples:
        sys.exit("README.md has no Python block to run.")
    with tempfile.TemporaryDirectory() as folder:
        build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
        subprocess.run(build, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        (wheel,) = Path(folder).glob("*.whl")
        try_install(str(wheel), examples[0])
    try_install(f"git+{ROOT.as_uri()}", examples[0])
    print("The README's example runs from the wheel and from git.")


if __name__ == "__main__":
    main()
