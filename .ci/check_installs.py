"""Install the committed files as a user would, and use them in an empty folder.

It installs once from a wheel and once from a git URL, into a new environment that borrows the
dependencies of the one that runs this script. It fails if a tracked file of the packages is not
installed, or if any process imports a module from the checkout.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("adaptbst", "training", "predictors", "experiments")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")

# Every process of the new environment runs this, and notes where its modules came from.
WITNESS = """
import atexit, os, sys

@atexit.register
def note_modules():
    files = [vars(module).get("__file__") for module in list(sys.modules.values()) if module]
    with open(os.environ["IMPORTED_FILES"], "a") as notes:
        notes.writelines(f"{file}\\n" for file in files if file and os.path.isabs(file))
"""


def run(*command: str | Path, folder: Path = CHECKOUT) -> str:
    return subprocess.check_output(command, cwd=folder, text=True)


class Environment:
    """It has every dependency, and no trace of the checkout."""

    def __init__(self, folder: Path) -> None:
        venv.create(folder, symlinks=True)
        self.scripts = folder / "bin"
        (self.packages,) = folder.glob("lib/*/site-packages")
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if "adaptbst" not in entry.name and entry.name != "__pycache__":
                (self.packages / entry.name).symlink_to(entry)
        (self.packages / "witness.py").write_text(WITNESS)
        (self.packages / "witness.pth").write_text("import witness\n")

    def install(self, source: str | Path) -> None:
        python = self.scripts / "python"
        run(*PIP, "--python", python, "install", "--force-reinstall", *OFFLINE, source)
        tracked = run("git", "ls-tree", "-r", "--name-only", "HEAD", *PACKAGES).splitlines()
        if missing := [file for file in tracked if not (self.packages / file).is_file()]:
            sys.exit(f"{source} lacks {', '.join(missing)}")

    def run(self, command: str, folder: Path) -> str:
        program, *words = shlex.split(command)
        print(f"$ {command}", flush=True)
        return run(self.scripts / program, *words, folder=folder)


def train_and_evaluate(environment: Environment, folder: Path) -> float:
    """Gives the total of a model that is trained on the first half of the real sample."""
    folder.mkdir()
    environment.run("adaptbst generate sample -o trace.csv", folder)
    trace = "trace.csv --limit 6000 --train 0.5"
    environment.run(f"adaptbst train {trace} --q mlp:epochs=1,samples=256 -o my.model", folder)
    options = "--q my.model --rule auto --cost 64 --baselines static-trained --json"
    printed = environment.run(f"adaptbst evaluate {trace} {options}", folder)
    return json.loads(printed)["results"][0]["total"]


def follow_the_readme(environment: Environment, folder: Path) -> None:
    readme = run("git", "show", "HEAD:README.md")
    command = re.findall(r"`(adaptbst evaluate TRACE.*?)`", readme)[0]
    print(environment.run(command.replace("TRACE", "trace.csv --limit 6000"), folder))
    (folder / "example.py").write_text(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0])
    print(environment.run("python example.py", folder))


def refuse_imports_from_the_checkout(notes: Path) -> None:
    files = {Path(line) for line in notes.read_text().splitlines()}
    if not any(file.parent.name == "adaptbst" for file in files):
        sys.exit("No process noted its imports.")
    borrowed = Path(sys.prefix).resolve()
    for file in map(Path.resolve, files):
        if file.is_relative_to(CHECKOUT) and not file.is_relative_to(borrowed):
            sys.exit(f"{file} was imported from the checkout.")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.pop("PYTHONPATH", None)
        os.environ["IMPORTED_FILES"] = str(folder / "imported.txt")
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "compiled")  # So both installs share it.
        address = f"git+{CHECKOUT.as_uri()}@{run('git', 'rev-parse', 'HEAD').strip()}"
        run("git", "clone", "--quiet", CHECKOUT, folder / "source")
        run(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, folder / "source")
        environment = Environment(folder / "environment")

        environment.install(*folder.glob("*.whl"))
        from_wheel = train_and_evaluate(environment, folder / "with-wheel")
        follow_the_readme(environment, folder / "with-wheel")
        environment.install(address)
        from_git = train_and_evaluate(environment, folder / "with-git")

        refuse_imports_from_the_checkout(folder / "imported.txt")
        if from_wheel != from_git:
            sys.exit(f"The wheel pays {from_wheel}, and the install from git {from_git}.")
    print("The wheel and the git URL both install, train and evaluate.")


if __name__ == "__main__":
    main()
