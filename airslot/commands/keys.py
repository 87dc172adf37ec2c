from pathlib import Path
from typing import Annotated

from typer import Option

from airslot.commands._options import BackendName, File, experiment_from
from airslot.control.roles import roles_of
from airslot.display.terminal import printable
from node.contract.keys import make_key


def command(
    file: File,
    out: Annotated[Path, Option(metavar="DIR", help="Keys already here are kept.")] = Path("keys"),
    backend: BackendName = "emulator",
) -> None:
    """Make a key for each role of an experiment, for running across hosts."""
    roles = roles_of(experiment_from(file), backend)
    made = [role for role in roles if make_key(out, role)]
    kept = f", and kept {len(roles) - len(made)}" if len(made) < len(roles) else ""
    print(printable(f"made {len(made)} keys in {out}{kept}: {', '.join(roles)}"))
    print("give each host every ROLE.key, and the ROLE.key_secret of its own roles only")
