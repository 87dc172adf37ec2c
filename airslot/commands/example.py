from typing import Annotated

from typer import Argument

from airslot.examples import example_names, example_path


def command(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="The one to print. Without it, all are listed.")
    ] = None,
) -> None:
    """List the bundled experiments, or print one."""
    if name is not None:
        print(example_path(name).read_text(encoding="utf-8"), end="")
        return
    for each in example_names():
        about = example_path(each).read_text(encoding="utf-8").partition("\n")[0]
        print(f"{each:18}{about.removeprefix('# ')}")
